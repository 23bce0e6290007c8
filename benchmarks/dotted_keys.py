"""Changes to a rig or a plan, for the benchmarks and the tests."""

import tomllib


def with_changes(toml, changes):
    """The text as a table. The keys of `changes` are dotted, as in "limits.retries"; None removes one."""
    table = tomllib.loads(toml)
    for dotted, value in changes.items():
        *path, key = dotted.split(".")
        place = table
        for step in path:
            place = place.setdefault(step, {})
        if value is None:
            place.pop(key, None)
        else:
            place[key] = value
    return table
