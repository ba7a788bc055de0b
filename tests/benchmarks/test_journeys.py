"""The counts behind `make cost` and `abandoned_queries`. Nothing here is timed."""

from collections import Counter

from benchmarks import cost, journeys
from benchmarks.meter import MeteredAws


def test_link_that_nobody_opens_costs_five_status_queries():
    used, _ = journeys.measure(journeys.unopened)
    assert used["gateway_calls"] == 5
    # The idle runs' queries of the index are left out, as they are counted apart.
    assert used["reads"] < journeys.measure(journeys.idle)[0]["reads"]


def test_link_that_is_paid_costs_none():
    used, _ = journeys.measure(journeys.paid)
    assert (used["gateway_calls"], used["requests"], used["publishes"]) == (0, 6, 2)


def test_write_is_billed_by_the_larger_item_and_a_moved_index_entry_twice():
    def item(kilobytes, due_at):
        values = {"pk": "1", "version": "1", "due_shard": "0", "due_at": due_at}
        values["data"] = "x" * kilobytes * 1000
        return {name: {"S": value} for name, value in values.items()}

    aws = MeteredAws(used := Counter())
    aws.put_item(TableName="autopay-dev", Item=item(3, "monday"))
    assert (used["writes"], used["index_writes"]) == (3, 1)
    aws.put_item(TableName="autopay-dev", Item=item(1, "friday"))
    assert (used["writes"], used["index_writes"]) == (6, 3)


def test_webhook_is_counted_for_each_event_and_only_where_there_is_an_endpoint():
    without, one = (journeys.measure(journeys.paid, webhook=hook)[0] for hook in (False, True))
    assert (without["webhook_calls"], one["webhook_calls"]) == (0, one["publishes"])
    assert one["other_writes"] > without["other_writes"] > 0


def test_headlines_are_the_sums_of_their_bills_and_name_their_region(capsys):
    cost.main()
    *_, bills, headlines = capsys.readouterr().out.strip().split("\n\n")
    rows = [line.strip("| ").split(" | ")[1:] for line in bills.splitlines()[2:-1]]
    for headline, column in zip(headlines.splitlines(), (0, 2), strict=True):
        *_, figure, _, _, region = headline.split()
        assert region == "us-east-1."
        assert abs(float(figure) - sum(float(row[column]) for row in rows)) < 0.1


def test_attempt_that_is_left_open_costs_at_most_twelve_status_queries():
    used, _ = journeys.measure(journeys.left_open)
    assert used["gateway_calls"] <= 12
