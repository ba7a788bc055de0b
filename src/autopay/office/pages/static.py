"""The style sheet, the script and the icon, which the sign-in page needs too."""

from autopay.office import assets
from autopay.office.routing import ANYONE, Routes
from autopay.office.visit import PageError, Reply, Visit, file

routes = Routes()


@routes.get("/static/<name>", ANYONE)
def static_file(_visit: Visit, name: str) -> Reply:
    if name not in assets.MEDIA_TYPES:
        raise PageError(404, "not_found")
    cached = {"Cache-Control": "public, max-age=31536000, immutable"}
    return file(assets.content(name), assets.MEDIA_TYPES[name], cached)
