"""Arranges the hosted page's channels in sections, and searches the banks."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from autopay.pages.i18n import Translator
from autopay.protocol import channel_ids
from autopay.protocol.channels import Channel, Family

_FAMILIES = list(Family)


class Tile(NamedTuple):
    channel: Channel
    name: str
    # Sanitised HTML.
    cost: str | None
    # It does not match the search, or it is Apple Pay, which a script shows if the browser supports
    # it.
    hidden: bool


class Section(NamedTuple):
    title: str
    tiles: list[Tile]
    has_search: bool
    # Full-width rows suit a lone channel, a long name or a cost. Other channels form a grid.
    as_rows: bool

    @property
    def hidden(self) -> bool:
        return not self.has_search and all(tile.hidden for tile in self.tiles)

    @property
    def shows_title(self) -> bool:
        """A section with a single channel needs no title, unless it has a search box or a cost."""
        return len(self.tiles) > 1 or self.has_search or self.tiles[0].cost is not None


def sections(channels: Sequence[Channel], t: Translator, search: str) -> list[Section]:
    """The gateway's groups in its order, after BLIK. Ungrouped channels are grouped by family."""
    groups: dict[str, list[Channel]] = {}
    for channel in sorted(channels, key=_position):
        groups.setdefault(channel.group_title or t(f"family.{channel.family}"), []).append(channel)
    banks = (members for members in groups.values() if members[0].family is Family.BANK)
    searched = max(banks, key=len, default=None)
    return [
        Section(
            title,
            [_tile(channel, t, search if members is searched else "") for channel in members],
            has_search=members is searched,
            as_rows=members is not searched
            and (len(members) == 1 or members[0].family in (Family.BLIK, Family.CREDIT)),
        )
        for title, members in groups.items()
    ]


def name(channel: Channel, t: Translator) -> str:
    """BLIK's rules prescribe the name of its recurring payments."""
    is_recurring_blik = (
        channel.family is Family.BLIK and channel.gateway_id in channel_ids.RECURRING
    )
    return t("blik.recurring") if is_recurring_blik else channel.name


def _tile(channel: Channel, t: Translator, search: str) -> Tile:
    is_credit = channel.family is Family.CREDIT
    matches = _folded(search) in _folded(channel.name)
    return Tile(
        channel,
        name(channel, t),
        cost=(channel.short_description or channel.description) if is_credit else None,
        hidden=not matches or channel.gateway_id == channel_ids.APPLE_PAY,
    )


def _position(channel: Channel) -> tuple[bool, bool, int]:
    ungrouped = channel.group_order is None
    place = _FAMILIES.index(channel.family) if channel.group_order is None else channel.group_order
    return channel.family is not Family.BLIK, ungrouped, place


def _folded(text: str) -> str:
    """Lower case without accents, as hosted.js does it."""
    parts = unicodedata.normalize("NFD", text.lower()).replace("ł", "l")
    return "".join(part for part in parts if part.isalnum())
