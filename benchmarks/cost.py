"""`make cost`: prices a small shop's month and a large one's, from what the real handlers use."""

from collections import Counter

from autopay.adapters.secret import CACHE_SECONDS
from autopay.local import template
from benchmarks import journeys, tables

REGION = "us-east-1"
MINUTES = 30 * 24 * 60
# Each journey's heading, and how often it is made for a link.
MIX = {
    journeys.paid: ("Paid at Autopay", 0.5),
    journeys.paid_on_hosted_page: ("Paid on the hosted page", 0.2),
    journeys.unopened: ("Unopened link", 0.2),
    journeys.left_open: ("Attempt left open", 0.1),
    journeys.refunded: ("Refund", 0.021),
}
# Links a month, and how many containers stay warm, each with its own copy of the keys.
SHOPS = {1_000: 1, 1_000_000: 6}
# Each unit's label, and its list price in USD for a million.
PRICES = {
    "requests": ("API requests", 1.00),
    "invocations": ("Lambda invocations", 0.20),
    "gb_seconds": ("Lambda GB-seconds (arm64)", 13.3334),
    "writes": ("Write units, orders", 0.625),
    "other_writes": ("Write units, other tables", 0.625),
    "index_writes": ("Write units, indexes", 0.625),
    "reads": ("Read units", 0.125),
    "publishes": ("SNS publishes", 0.50),
    "queue_requests": ("SQS requests", 0.40),
    "log_bytes": ("Log bytes", 0.50e6 / 2**30),
    "stored_bytes": ("Bytes stored and backed up", (0.25 + 0.20) * 1e6 / 2**30),
    "other_bytes": ("Bytes stored, other tables", 0.25 * 1e6 / 2**30),
}
# In USD for a month; the last for one call.
ALARM, METRIC, DASHBOARD, SECRET, SECRET_READ = 0.10, 0.30, 3.00, 0.40, 0.05 / 10_000

# No emulator can measure these, so they are assumed.
SECONDS = {"invocations": 0.005, "aws_calls": 0.008, "gateway_calls": 0.2, "webhook_calls": 0.2}
# Lambda keeps five long polls of 20 seconds open on the webhooks' queue, even while it is empty.
IDLE_POLLS_A_MINUTE = 5 * 3


def measure(journey, webhook):
    used, metrics = journeys.measure(journey, webhook=webhook)
    if journey is journeys.idle:
        used["queue_requests"] += IDLE_POLLS_A_MINUTE
    gigabytes = template.load()["Globals"]["Function"]["MemorySize"] / 1024
    used["gb_seconds"] = gigabytes * sum(used[unit] * seconds for unit, seconds in SECONDS.items())
    return used, metrics


def price(used):
    return sum(used[unit] * usd / 1e6 for unit, (_, usd) in PRICES.items())


def standing(metrics, containers):
    """What is paid for by the month: a label, a number and the price of one."""
    filters = template.resources("AWS::Logs::MetricFilter").values()
    filtered = {made["MetricName"] for f in filters for made in f["MetricTransformations"]}
    return [
        ("Alarms", len(template.resources("AWS::CloudWatch::Alarm")), ALARM),
        ("Metrics", len(metrics | filtered), METRIC),
        ("Dashboards", len(template.resources("AWS::CloudWatch::Dashboard")), DASHBOARD),
        ("Secrets", len(template.resources("AWS::SecretsManager::Secret")), SECRET),
        ("Reads of the secret", containers * MINUTES * 60 // CACHE_SECONDS, SECRET_READ),
    ]


def month(measured, links):
    """The price of each line of the bill, by its label."""
    total, metrics = Counter(), set()
    for journey, (used, counted) in measured.items():
        times = MINUTES if journey is journeys.idle else links * MIX[journey][1]
        total.update({unit: amount * times for unit, amount in used.items()})
        metrics |= counted
    bill = {label: total[unit] * usd / 1e6 for unit, (label, usd) in PRICES.items()}
    return bill | {label: number * usd for label, number, usd in standing(metrics, SHOPS[links])}


def main():
    measured = {
        webhook: {journey: measure(journey, webhook) for journey in (*MIX, journeys.idle)}
        for webhook in (False, True)
    }
    each = [used for used, _ in measured[False].values()]
    tables.show(
        ("For each, without webhooks", *(heading for heading, _ in MIX.values()), "Idle minute"),
        ("Share of links", *(f"{share:g}" for _, share in MIX.values()), ""),
        ("Calls to the gateway", *(used["gateway_calls"] for used in each)),
        *(
            (label, *(f"{round(u[unit], 3):,g}" for u in each))
            for unit, (label, _) in PRICES.items()
        ),
        ("USD for a million", *(f"{price(used) * 1e6:.2f}" for used in each)),
    )
    bills = {(links, hook): month(measured[hook], links) for links in SHOPS for hook in measured}
    totals = {shop: sum(bill.values()) for shop, bill in bills.items()}
    tables.show(
        ("USD a month", *(f"{n:,} links" + ", one webhook" * hook for n, hook in bills)),
        *((line, *(f"{b[line]:.2f}" for b in bills.values())) for line in bills[1_000, False]),
        ("**Total**", *(f"**{total:.2f}**" for total in totals.values())),
    )
    print(f"A month with 1,000 orders costs {totals[1_000, False]:.2f} USD in {REGION}.")
    print(f"A month with a million links costs {totals[1_000_000, False]:.2f} USD in {REGION}.")


if __name__ == "__main__":
    main()
