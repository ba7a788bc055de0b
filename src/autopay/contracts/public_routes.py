"""The routes that need no credentials. They serve HTML and the gateway's XML."""

_PAY = "/pay/{service_id}/{order_id}/{token}"
_OUTAGE = {503: "An outage."}
_PAY_PAGE = {
    200: "The page, or why the order cannot be paid.",
    303: "From the hosted page to the shop, once the payment is made.",
    404: "A wrong token.",
    **_OUTAGE,
}
_RETURN = {
    200: "The status page, or for an unknown order one that says to contact the shop.",
    303: "To the shop, or to the old system that sold the order.",
    400: "A wrong hash.",
    **_OUTAGE,
}
_PROBE = {200: "The address is alive."}

# For each: a summary, the media type, and what each status means.
PUBLIC_ROUTES = {
    f"GET {_PAY}": (
        "The hosted page, or the page that sends the payer to the gateway.",
        "text/html",
        _PAY_PAGE,
    ),
    f"HEAD {_PAY}": ("The status of the GET.", "text/html", _PAY_PAGE),
    f"GET {_PAY}/{{rest+}}": ("The same page, with a slash after it.", "text/html", _PAY_PAGE),
    f"HEAD {_PAY}/{{rest+}}": ("The status of the GET.", "text/html", _PAY_PAGE),
    f"POST {_PAY}": (
        "The hosted page's form, which starts a payment, or word that the payer goes to Autopay.",
        "text/html",
        {
            200: "The form again with what went wrong, or an empty answer to the page's script.",
            303: "To the gateway, or to the page that follows the attempt.",
            404: "A wrong token, or the order has no hosted page.",
            413: "Over 256 KiB.",
            429: "Too many starts for this order.",
            **_OUTAGE,
        },
    ),
    "GET /return": (
        "Where the payer returns from the gateway, with ServiceID, OrderID and Hash in the query.",
        "text/html",
        _RETURN,
    ),
    "HEAD /return": ("The status of the GET.", "text/html", _RETURN),
    "POST /itn": (
        "An ITN, IPN or ISTN in the form field `transactions`; an RPAN or RPDN in `recurring`.",
        "text/*",
        {
            200: "A signed CONFIRMED or NOTCONFIRMED. One that is passed on to an old system gets "
            "that system's answer, with any 2xx or 4xx status.",
            400: "Malformed, or an unknown service.",
            403: "Not on the allow-list.",
            413: "Over 256 KiB.",
            503: "Not stored, or not passed on; send it again.",
        },
    ),
    "GET /itn": ("A probe.", "text/plain", _PROBE),
    "HEAD /itn": ("A probe.", "text/plain", _PROBE),
}
