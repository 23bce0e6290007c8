"""The routes of single screens. Each module here has `add_routes(app, console)`, and is found by itself.

All routes stand behind the gate of `access.py`. Anyone who may watch can send a GET, so a GET must change nothing
and touch no device. Every other method needs the token. These modules may import any module of `web` but `app`
and `server`.
"""
