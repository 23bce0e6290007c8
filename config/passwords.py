"""Finds passwords that somebody has written into a settings file, so that they are neither shown nor copied."""

import re
import tomllib

HIDDEN = "(hidden)"
_NAME = r"(?:[\w-]*[_-])?(?:pa?s+w[a-z]*|passphrase|pwd|secret)"
_VALUE = r"""\"{3}[\s\S]*?\"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\n`]+"""
_AS_KEY = re.compile(rf"""((?<![\w-]){_NAME}["']?[ \t]*=[ \t]*)(?:{_VALUE})""", re.IGNORECASE)
_IN_ADDRESS = re.compile(r"""(://[^\s/:@"']*:)[^\s"']+@""")


def is_password_key(name: object) -> bool:
    return bool(re.fullmatch(_NAME, str(name), re.IGNORECASE))


def without_passwords(text: str) -> str:
    """A file's text or a message, with a placeholder for the value of each password key and login in a URL."""
    return _IN_ADDRESS.sub(rf"\1{HIDDEN}@", _AS_KEY.sub(rf'\1"{HIDDEN}"', text))


def without_commented_passwords(toml: str) -> str:
    """A valid file with the same values, and no password in its comments. People "remove" a line with a #."""
    cleaned = re.sub(r"#.*", lambda comment: without_passwords(comment[0]), toml)
    try:
        return cleaned if cleaned == toml or tomllib.loads(cleaned) == tomllib.loads(toml) else toml
    except tomllib.TOMLDecodeError:
        return toml  # The # was inside a text.
