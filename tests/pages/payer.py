"""A payer with no scripts, who fills in forms and follows our redirects."""

from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from lxml import html

from tests.support.messages import digest

RETURN = "/return?" + urlencode({"ServiceID": "1", "OrderID": "11", "Hash": digest("1|11|1test1")})


class Tab:
    """One loaded page."""

    def __init__(self, world, target, form=None, **headers):
        self.world, self.target = world, target
        body = urlencode(form or {}).encode()
        self.reply = world.request("GET" if form is None else "POST", target, body, headers)
        self.location = self.reply.headers.get("Location")
        self.document = html.fromstring(self.reply.body or "<p>")

    def text(self, path):
        return self.document.xpath(f"normalize-space({path})")

    def all(self, path):
        return self.document.xpath(path)

    @property
    def state(self):
        return self.text("//main/@data-state")

    @property
    def problem(self):
        return self.text("//*[@role='alert']")

    @property
    def main(self):
        return self.text("//main").replace("\xa0", " ")

    @property
    def sums(self):
        rows = self.all("//*[@data-sum]")
        return [(row.get("data-sum"), row.findtext("dd").replace("\xa0", " ")) for row in rows]

    @property
    def goes_on(self):
        """Whether the page takes the payer to the gateway by itself."""
        return "submit()" in self.reply.body

    @property
    def version(self):
        """A page that polls is reloaded when this changes."""
        return self.reply.headers["Page-State"], self.reply.headers["Page-Digest"]

    @property
    def channels(self):
        return self.all("//*[@name='gateway_id'][not(@hidden)]/@value")

    def open(self, address):
        return Tab(self.world, urljoin(self.target, address))

    def reload(self):
        return Tab(self.world, self.target)

    def poll(self):
        (address,) = self.all("//body/@data-watch")
        return self.open(address)

    def depart(self):
        """Does what the script does before it goes to the gateway, and says whether it would."""
        told = dict(parse_qsl(self.text("//form/@data-departure")))
        return (
            Tab(self.world, self.text("//form/@data-link"), told).reply.headers["Page-State"]
            != "changed"
        )

    def click(self, wording):
        (address,) = self.all(f"//a[.='{wording}']/@href")
        return self.open(address)

    def pay(self, **typed):
        """Submits the open channel's form."""
        return self._submit(self.document.get_element_by_id("pay"), typed)

    def choose(self, gateway_id, **typed):
        (form,) = self.all(f"//form[button/@value='{gateway_id}']")
        return self._submit(form, {"gateway_id": gateway_id, **typed})

    def _submit(self, form, typed):
        fields = {n: v for n, v in {**dict(form.form_values()), **typed}.items() if v is not None}
        tab = Tab(self.world, form.action, fields)
        return tab.open(tab.location) if (tab.location or "").startswith("/pay/") else tab


def pay_path(link):
    return urlsplit(link.json["pay_url"]).path


def hosted(world, *args, **terms):
    link = world.link(*args, **{"checkout": "hosted", "language": "EN", **terms})
    return Tab(world, pay_path(link))
