"""The gateway's hash: a plain digest of a message's values and the shared key."""

import hashlib
import hmac
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

ALGORITHMS = ("sha256", "sha512", "sha1", "md5")


@dataclass(frozen=True)
class Key:
    secret: str = field(repr=False)
    algorithm: str = "sha256"

    def sign(self, values: Iterable[str]) -> str:
        """Empty values are left out with their separators. "0" is not empty."""
        joined = "|".join([*(value for value in values if value != ""), self.secret])
        return hashlib.new(self.algorithm, joined.encode()).hexdigest()

    def signed(self, fields: Mapping[str, str], name: str = "Hash") -> dict[str, str]:
        """Adds the hash to fields that are in hash order."""
        return {**fields, name: self.sign(fields.values())}

    def verifies(self, values: Iterable[str], digest: str) -> bool:
        # Bytes, because compare_digest raises on text that is not ASCII.
        claimed = "".join(digest.split()).lower().encode(errors="replace")
        return hmac.compare_digest(self.sign(values).encode(), claimed)
