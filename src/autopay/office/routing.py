"""How a page declares its routes. None can be declared without saying who may use it."""

from collections.abc import Callable
from typing import Final, Literal, NamedTuple

from autopay.office.staff import Role
from autopay.office.visit import Reply

# Takes the Visit, and the parameters of the path by name.
View = Callable[..., Reply]
Access = Role | Literal["anyone"]

ANYONE: Final = "anyone"


class Route(NamedTuple):
    method: str
    rule: str
    access: Access
    view: View


class Routes(list[Route]):
    def get(self, rule: str, access: Access) -> Callable[[View], View]:
        return self._adding("GET", rule, access)

    def post(self, rule: str, role: Role) -> Callable[[View], View]:
        """A POST always needs a session, and that session's CSRF token."""
        return self._adding("POST", rule, role)

    def _adding(self, method: str, rule: str, access: Access) -> Callable[[View], View]:
        def add(view: View) -> View:
            self.append(Route(method, rule, access, view))
            return view

        return add
