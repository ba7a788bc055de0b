"""Derives an order id from the shop's own order number.

Orders are found by this rule, so it can never change. That is why it reads Unicode 3.2, which
is frozen, and uses no transliteration library.
"""

import base64
import hashlib
import re
from unicodedata import ucd_3_2_0

# 13 Base32 characters hold 65 bits. Slug, hyphen and digest fill the gateway's 32 characters.
_DIGEST_LENGTH = 13
_SLUG_LENGTH = 18
_SLUG_HEAD = 8
# The one Polish letter that Unicode does not write as a Latin letter and a mark.
_WITHOUT_STROKE = str.maketrans("łŁ", "lL")


def order_id_for(reference: str) -> str:
    """Takes a reference that `values.Reference` has normalized.

    The hyphen keeps the id from being 32 letters and digits, the format of a MessageID.
    """
    digest = base64.b32encode(hashlib.sha256(reference.encode()).digest()).decode().lower()
    return f"{_slug(reference)}-{digest[:_DIGEST_LENGTH]}"


def _slug(reference: str) -> str:
    letters = ucd_3_2_0.normalize("NFKD", reference.translate(_WITHOUT_STROKE))
    slug = "-".join(re.findall("[A-Za-z0-9]+", re.sub("[\u0300-\u036f]", "", letters)))
    if len(slug) > _SLUG_LENGTH:
        # People know a UUID by its start, and a running number by its end.
        slug = f"{slug[:_SLUG_HEAD]}_{slug[_SLUG_HEAD + 1 - _SLUG_LENGTH :]}"
    return slug or "ref"
