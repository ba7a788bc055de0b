"""A Jinja2 extension that strips the templates' indentation, to keep pages under 30 KB."""

import re
from collections.abc import Iterator

from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream


class StripLineBreaks(Extension):
    """Drops each line break with its indent. One before an attribute's name becomes a space."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            if token.type == "data":
                text = re.sub(r"\n\s*(?=[a-z])", " ", token.value)
                yield token._replace(value=re.sub(r"\n\s*", "", text))
            else:
                yield token
