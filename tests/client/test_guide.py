from types import SimpleNamespace

from examples import shop


def test_example_deletes_a_message_only_once_it_is_handled():
    deleted = []
    replies = iter([{}, {"Messages": [{"ReceiptHandle": "a"}, {"ReceiptHandle": "b"}]}])
    sqs = SimpleNamespace(
        receive_message=lambda **_: next(replies),
        delete_message=lambda **request: deleted.append(request["ReceiptHandle"]),
    )
    arriving = shop.messages(sqs, "queue")
    assert (next(arriving), deleted) == ({"ReceiptHandle": "a"}, [])
    assert (next(arriving), deleted) == ({"ReceiptHandle": "b"}, ["a"])
