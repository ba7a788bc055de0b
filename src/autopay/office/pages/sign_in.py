"""Signing in and out."""

import hmac
import re
from contextlib import suppress
from datetime import timedelta
from urllib.parse import quote, unquote

from autopay.adapters import telemetry
from autopay.office import cookies, sessions
from autopay.office.identity import (
    Challenge,
    NoRoleError,
    ProviderUnavailableError,
    SignInRefusedError,
)
from autopay.office.routing import ANYONE, Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit, redirect

# Long enough to choose a password and set up an authenticator app.
_TIME_TO_SIGN_IN = timedelta(minutes=20)
# A path on this host. Browsers read "//host" and "/\host" as another one.
_OWN_ADDRESS = re.compile(r"/(?!/)[\w\-.~%+/?=&]{0,1000}", re.ASCII)

routes = Routes()


@routes.get("/sign-in", ANYONE)
def sign_in(visit: Visit) -> Reply:
    """A page, not a redirect: the CSP does not let a form lead to the provider's site."""
    notice = "ended" if visit.query.get("notice") == "ended" else None
    return visit.page("sign_in.html", notice=notice, next=visit.query.get("next"), leave=None)


@routes.get("/sign-in/start", ANYONE)
def start(visit: Visit) -> Reply:
    challenge, target = Challenge.new(), _own_address(visit, visit.query.get("next", ""))
    reply = redirect(visit.provider.sign_in_url(challenge))
    kept = "|".join([*challenge, quote(target, safe="")])
    reply.cookies.append(cookies.cookie(cookies.SIGN_IN, kept, _TIME_TO_SIGN_IN))
    return reply


@routes.get("/callback", ANYONE)
def callback(visit: Visit) -> Reply:
    try:
        challenge, target = _begun_here(visit)
        identity = visit.provider.redeem(visit.query["code"], challenge)
    except SignInRefusedError as error:
        telemetry.logger.info("SignInRefused", reason=str(error))
        # Without signing out there, the provider would keep offering the same account.
        leave = visit.provider.sign_out_url() if isinstance(error, NoRoleError) else None
        notice = "no_role" if isinstance(error, NoRoleError) else "refused"
        reply = visit.page("sign_in.html", 403, notice=notice, next=None, leave=leave)
    else:
        telemetry.logger.info("SignedIn", subject=identity.subject, role=identity.person.role)
        if earlier := visit.cookies.get(cookies.SESSION):
            sessions.end(earlier)
        reply = redirect(_own_address(visit, target))
        reply.cookies.append(cookies.cookie(cookies.SESSION, sessions.start(identity)))
    reply.cookies.append(cookies.removed(cookies.SIGN_IN))
    return reply


@routes.post("/sign-out", Role.VIEWER)
def sign_out(visit: Visit) -> Reply:
    if token := visit.cookies.get(cookies.SESSION):
        sessions.end(token)
    visit.session, leave = None, None
    with suppress(ProviderUnavailableError):
        leave = visit.provider.sign_out_url()
    reply = visit.page("sign_in.html", notice="signed_out", next=None, leave=leave)
    if leave:
        reply.headers["Refresh"] = f"0; url={leave}"
    reply.cookies.append(cookies.removed(cookies.SESSION))
    return reply


def _begun_here(visit: Visit) -> tuple[Challenge, str]:
    """The sign-in that this browser began, and the page that it wanted."""
    *values, target = visit.cookies.get(cookies.SIGN_IN, "").split("|")
    if len(values) != len(Challenge._fields) or not all(values):
        raise SignInRefusedError("not_begun")
    challenge = Challenge(*values)
    if not hmac.compare_digest(visit.query.get("state", "").encode(), challenge.state.encode()):
        raise SignInRefusedError("wrong_state")
    if "code" not in visit.query:
        raise SignInRefusedError("no_code")
    return challenge, unquote(target)


def _own_address(visit: Visit, address: str) -> str:
    home = visit.url("/")
    return address if _OWN_ADDRESS.fullmatch(address) and address.startswith(home) else home
