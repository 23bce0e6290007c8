"""The console's page, put together from its frame and its screens.

A screen is `NAME.html` anywhere under `static`, with `NAME.js` and perhaps `NAME.css` beside it. The markup is one
`<section id="NAME-screen" aria-label="Its name" data-place="NUMBER" hidden>`. The tabs are in the order of
`data-place`. Screens with the same `data-group` share one tab, and `data-rig` marks a screen that needs a rig.
The script exports `show(model, detail)`, which is called after each change while the screen is in view.
"""

import mimetypes
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

STATIC = Path(__file__).with_name("static")


def console_page() -> str:
    heads, sections = [], []
    for path in sorted(STATIC.rglob("*.html")):
        markup, name = path.read_text("utf-8"), path.relative_to(STATIC).with_suffix("").as_posix()
        if markup.startswith("<section "):
            sections.append(markup.replace("<section ", f'<section data-script="{name}.js" ', 1))
            heads.append(f'<script type="module" src="{name}.js"></script>')
            if path.with_suffix(".css").exists():
                heads.append(f'<link rel="stylesheet" href="{name}.css">')
    frame = (STATIC / "index.html").read_text("utf-8")
    frame = frame.replace("<!-- styles and scripts of the screens -->", "\n  ".join(heads))
    return frame.replace("<!-- screens -->", "\n".join(sections))


def add_page(app: FastAPI, page: str) -> None:
    """Serve the page and the files that it loads. Add them last, since they take every path that is left."""
    # The registry of a Windows PC may call them plain text, which a browser will not use.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")

    @app.api_route("/", methods=["GET", "HEAD"])
    @app.api_route("/index.html", methods=["GET", "HEAD"])
    async def get_page() -> HTMLResponse:
        return HTMLResponse(page)

    # An editable install, such as the one in a checkout, is a tree of links.
    app.mount("/", StaticFiles(directory=STATIC, follow_symlink=True))
