"""autopay orders import."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import click

from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, explain, targeted
from autopay.client import ApiError, Client
from autopay.protocol.refusals import TOO_MANY_ATTEMPTS

if TYPE_CHECKING:
    from autopay.sheets.reading import Row

_FIELDS = (
    *("order_id", "reference", "customer_email", "refunded"),
    *("client_hash", "gateway_id", "remote_id"),
)
# Autopay states one limit, of 100 starts a minute. It states none for the status query.
_GATEWAY_RATE = 100
# The default of the stack's GatewayRateLimit, in requests a minute.
_ROUTE_RATE = 600
_RETRY_SECONDS = (2, 5, 15, 30, 60)
_MAX_UNANSWERED_ROWS = 3
# The gateway would refuse every row for these.
_ACCOUNT_ERRORS = ("INVALID_HASH", "SERVICE_NOT_FOUND", "PARTNER_DISABLED")


class Result(NamedTuple):
    row: int
    order_id: str | None
    # The route's own result, failed, or not_tried.
    result: str
    amount: str | None = None
    refundable: str | None = None
    code: str | None = None
    detail: str | None = None


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.option(
    "-o",
    "--output",
    "path",
    metavar="RESULT",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write your rows with their results to this .xlsx or .csv file.",
)
@click.option("--dry-run", is_flag=True, help="Make every check, and store nothing.")
@options.pairs(
    "--column",
    "choices",
    f"Read a field from this heading or letter, or with no value not at all: {', '.join(_FIELDS)}.",
)
@click.option("--sheet", "sheet_name", metavar="NAME", help="The workbook's sheet.")
@click.option(
    "--rate",
    type=click.IntRange(1, _ROUTE_RATE),
    default=_GATEWAY_RATE,
    show_default=True,
    help="The most questions to the gateway in a minute.",
)
@options.service
@options.as_json
@targeted
def import_orders(
    target: Target,
    file: BinaryIO,
    path: Path | None,
    dry_run: bool,
    choices: dict[str, str] | None,
    sheet_name: str | None,
    rate: int,
    service_id: str | None,
    as_json: bool,
) -> None:
    """Bring in the paid orders of another system, from a spreadsheet or CSV.

    FILE needs a column with each order's OrderID at Autopay. It is safe to interrupt, and to run
    again. Exits 1 unless every row succeeded.
    """
    # Imported here, or every command would wait for the spreadsheet libraries.
    from autopay.cli.orders import import_file

    if not set(choices or ()) <= set(_FIELDS):
        raise click.UsageError(f"--column takes one of {', '.join(_FIELDS)}, as in order_id=B.")
    service = target.service(target.service_id(service_id))
    sheet = import_file.read(file, sheet_name, choices or {}, service.currency, path)
    for line in import_file.describe(sheet):
        click.echo(output.cell(line), err=True)
    api = Client(
        target.outputs["ApiUrl"], service_id=service.service_id, session=target.session, retries=0
    )
    results = {r.number: Result(r.number, r.text("order_id"), "not_tried") for r in sheet.rows}
    with output.replacing(path) if path else nullcontext() as partial:
        stopped = _run(_imported(api, sheet.rows, rate, dry_run=dry_run), results)
        if path and partial:
            fields = {number: result._asdict() for number, result in results.items()}
            partial.write_bytes(import_file.with_results(sheet, path.name, fields))
    _print(list(results.values()), as_json=as_json)
    if stopped:
        raise click.ClickException(f"{output.cell(stopped)} Run the command again to go on.")
    if any(result.result == "failed" for result in results.values()):
        raise SystemExit(1)


def pause(seconds: float) -> None:
    sleep(seconds)


def _run(work: Iterator[Result], results: dict[int, Result]) -> str | None:
    """Fills in the results. Returns why it stopped early, if it did."""
    try:
        with click.progressbar(work, len(results), "Orders", show_pos=True, file=sys.stderr) as bar:
            for result in bar:
                results[result.row] = result
    except KeyboardInterrupt:
        return "Interrupted."
    except click.ClickException as error:
        return error.message
    return None


def _imported(api: Client, rows: Sequence["Row"], rate: int, *, dry_run: bool) -> Iterator[Result]:
    """Raises ClickException when the remaining rows would only fail in the same way."""
    unanswered, next_at = 0, 0.0
    for row in rows:
        failed = Result(row.number, row.text("order_id"), "failed")
        if row.problems:
            detail = " ".join(map(str, row.problems))
            yield failed._replace(code=row.problems[0].code.value, detail=detail)
            continue
        pause(max(next_at - monotonic(), 0))
        try:
            result, unanswered = _import_with_retries(api, row, dry_run=dry_run), 0
        except ApiError as error:
            detail = explain(error.status, error.raw)
            if error.status in (401, 403) or error.reason in _ACCOUNT_ERRORS:
                raise click.ClickException(detail) from None
            result = failed._replace(code=error.code, detail=error.detail or detail)
            unanswered = unanswered + 1 if _may_pass(error) else 0
        # A repeat asks the gateway nothing.
        is_repeat = result.result == "already_imported"
        next_at = monotonic() + 60 / (_ROUTE_RATE if is_repeat else rate)
        yield result
        if unanswered == _MAX_UNANSWERED_ROWS:
            raise click.ClickException("The stack or the gateway has stopped answering.")


def _import_with_retries(api: Client, row: "Row", *, dry_run: bool) -> Result:
    for seconds in _RETRY_SECONDS:
        try:
            return _import(api, row, dry_run=dry_run)
        except ApiError as error:
            if not _may_pass(error):
                raise
            said = output.cell(error)
        click.echo(f"\nRow {row.number}: {said} Trying again in {seconds} s.", err=True)
        pause(seconds)
    return _import(api, row, dry_run=dry_run)


def _import(api: Client, row: "Row", *, dry_run: bool) -> Result:
    fields: dict[str, Any] = {name: row[name] for name in _FIELDS}
    # A shop's export has a channel in every row, and only a mandate needs it.
    channel = fields["client_hash"] and fields["gateway_id"]
    # A data frame writes 1503.0 in a column that has empty cells.
    fields["gateway_id"] = channel and channel.removesuffix(".0")
    order = api.import_order(**fields, dry_run=dry_run)
    money, detail = (str(order.amount), str(order.refundable)), " ".join(order.warnings) or None
    return Result(row.number, order.order_id, order.result, *money, detail=detail)


def _may_pass(error: ApiError) -> bool:
    is_final = error.reason in (TOO_MANY_ATTEMPTS, *_ACCOUNT_ERRORS)
    return (error.status in (0, 429) or error.status >= 500) and not is_final


def _print(results: Sequence[Result], *, as_json: bool) -> None:
    rows = [result._asdict() for result in results]
    if as_json:
        output.print_json(rows)
    else:
        output.print_table(rows, [field for field in Result._fields if field != "code"])
    counts = Counter(result.result.replace("_", " ") for result in results)
    click.echo(", ".join(f"{what}: {n}" for what, n in counts.items()).capitalize() + ".", err=True)
