"""Forms for the files of `config`, made from the models that validate them. Nothing here draws or saves.

`schema` says which keys a table has, `draft` applies what a person typed, and `layout` arranges the result for a
screen. It may import the rest of `config`.
"""
