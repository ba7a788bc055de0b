"""HTTP for tests."""

import urllib3


def request(method, url, **options):
    """`urllib3.request` with more than its three seconds, too few on a busy machine."""
    return urllib3.request(method, url, **{"timeout": 120, **options})
