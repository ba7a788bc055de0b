"""The emulator on a busy machine."""

from autopay.adapters import aws, secret
from autopay.local import emulator


def test_provisioning_survives_the_retry_of_a_try_that_was_done(moto_url, monkeypatch):
    def twice(call):
        return lambda **request: [call(**request) for _ in range(2)]

    for service, name in (("dynamodb", "create_table"), ("secretsmanager", "create_secret")):
        monkeypatch.setattr(aws.client(service), name, twice(getattr(aws.client(service), name)))
    variables = emulator.provision(emulator.DEFAULT_SERVICES)
    tables = {name for variable, name in variables.items() if "TABLE" in variable}
    assert set(aws.client("dynamodb").list_tables()["TableNames"]) == tables
    stored = secret.load_services(aws.client("secretsmanager"), variables["SERVICES_SECRET"])
    assert stored == emulator.DEFAULT_SERVICES
