"""Finds passwords that somebody has written into a settings file, so that they are neither shown nor copied."""

import re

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
