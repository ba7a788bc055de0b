"""The counts behind `make cost` and `abandoned_queries`. Nothing here is timed."""

from collections import Counter

from benchmarks import cost, journeys
from benchmarks.usage import MeteredAws


def test_link_that_nobody_opens_costs_five_status_queries():
    used, _ = journeys.measure(journeys.unopened)
    assert (used["gateway_calls"], used["index_queries"]) == (5, 0)


def test_link_that_is_paid_costs_none():
    used, _ = journeys.measure(journeys.paid)
    assert (used["gateway_calls"], used["requests"], used["publishes"]) == (0, 5, 2)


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


def test_headline_is_the_sum_of_both_tables_and_names_its_region(capsys):
    cost.main()
    *tables, headline = capsys.readouterr().out.splitlines()
    sums = [float(line.split("**")[3]) for line in tables if line.startswith("| **By")]
    *_, figure, _, _, region = headline.split()
    assert (len(sums), region) == (2, "us-east-1.")
    assert abs(float(figure) - sum(sums)) < 0.011


def test_attempt_that_is_left_open_costs_at_most_twelve_status_queries():
    used, _ = journeys.measure(journeys.left_open)
    assert used["gateway_calls"] <= 12
