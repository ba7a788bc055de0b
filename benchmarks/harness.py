"""One emulator, and the built functions running against it in processes of their own."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from pathlib import Path

from moto.core import DEFAULT_ACCOUNT_ID
from moto.dynamodb.models import dynamodb_backends

from autopay.adapters import aws, clock
from autopay.adapters.table.items import to_item
from autopay.local import emulator, template
from autopay.local.servers import serve
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order, Status
from autopay.orders.structs import replace
from autopay.sandbox import web
from autopay.sandbox.ledger import Ledger

ROOT = Path(__file__).parents[1]
BUILD = ROOT / ".aws-sam/build"
LAYER = BUILD / "Dependencies/python"
PYTHON = ROOT / ".tools/stock/bin/python"
# The baselines find botocore here, untrimmed, before they look in our layer for boto3 and lxml.
PUBLISHED = ROOT / ".tools/stock/lib/python3.13/site-packages"
TOKEN = "t" * 22


class Function:
    """A fresh process. `age_ms` counts from just before it was started."""

    def __init__(self, handler, paths, **variables):
        reading, writing = os.pipe()
        self._born = time.perf_counter()
        self._process = subprocess.Popen(
            [
                PYTHON,
                "-I",
                "-S",
                "-B",
                ROOT / "benchmarks/runtime.py",
                str(writing),
                handler,
                *paths,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[writing],
            env={**os.environ, "AWS_LAMBDA_FUNCTION_NAME": "benchmark", **variables},
            text=True,
        )
        os.close(writing)
        self._results = os.fdopen(reading)

    def __call__(self, event, expected):
        print(json.dumps(event), file=self._process.stdin, flush=True)
        result = json.loads(self._results.readline())
        result["age_ms"] = (time.perf_counter() - self._born) * 1e3
        if expected not in str(result["reply"]):
            raise SystemExit(f"Expected {expected}, but got {result['reply']}")
        return result

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
        self._results.close()


def built(name, **variables):
    handler = template.resources("AWS::Serverless::Function")[name]["Handler"]
    return Function(handler, [BUILD / name, LAYER], **variables)


@contextmanager
def contenders():
    """Starts the emulator. Yields a way to start each of the ITN handlers."""
    if not (PUBLISHED / "botocore/data/s3").is_dir():
        raise SystemExit(f"The baselines need botocore as it is published, in {PUBLISHED}.")
    with ExitStack() as resources:
        url = f"http://127.0.0.1:{resources.enter_context(serve(emulator.Emulator()))}"
        resources.enter_context(emulator.isolated(url))
        os.environ.update(emulator.provision(emulator.DEFAULT_SERVICES))
        gateway = web.new_app()
        ledger = Ledger(lambda: emulator.DEFAULT_SERVICES, lambda _: None, "", "")
        gateway.register_blueprint(web.blueprint(ledger, 0))
        os.environ["GATEWAY_URL"] = (
            f"http://127.0.0.1:{resources.enter_context(serve(gateway))}/gateway"
        )

        baselines = resources.enter_context(tempfile.TemporaryDirectory())
        shutil.copytree(ROOT / "benchmarks/baselines", baselines, dirs_exist_ok=True)
        subprocess.run([PYTHON, "-m", "compileall", "-q", baselines], check=True)
        # The tracer works only where it sees Lambda, and sends its segments to this socket.
        daemon = resources.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        daemon.bind(("127.0.0.1", 0))
        traced = {
            "LAMBDA_TASK_ROOT": baselines,
            "AWS_XRAY_DAEMON_ADDRESS": f"127.0.0.1:{daemon.getsockname()[1]}",
            "_X_AMZN_TRACE_ID": f"Root=1-{'0' * 8}-{'1' * 24};Parent={'2' * 16};Sampled=1",
        }

        def baseline(name, **variables):
            return lambda: Function(f"{name}.handler", [baselines, PUBLISHED, LAYER], **variables)

        yield {
            "ours": lambda: built("ItnFunction"),
            **{name: baseline(name) for name in ("lean", "floor", "stock")},
            "full_stock": baseline("full_stock", **traced),
            "no_sdk": baseline("no_sdk"),
        }


def seed(table, order_ids, **fields):
    """Stores new orders, straight into the emulator's memory."""
    backend = dynamodb_backends[DEFAULT_ACCOUNT_ID][emulator.REGION]
    if table not in backend.tables:
        aws.client("dynamodb").create_table(TableName=table, **template.table_definition())
    order = Order(
        service_id="1",
        order_id="",
        amount=Decimal("11.11"),
        status=Status.NEW,
        created_at=clock.now(),
        token=TOKEN,
        params={"Description": "Zamowienie 12345", "CustomerEmail": "lucja.zak@example.com"},
        **fields,
    )
    order = schedule.first_check(order)
    for order_id in order_ids:
        backend.put_item(table, to_item(replace(order, order_id=order_id), 1))
