"""`planefit verify`: a certificate, checked against the rows of a table."""

from typing import Annotated

import typer

from planefit.cli import console
from planefit.cli.flags.declare import ONCE, flag, grouped
from planefit.cli.flags.source import Source
from planefit.conversion import Table


@grouped
def verify(
    certificate: Annotated[
        str, typer.Argument(metavar="CERTIFICATE", help="A file from 'fit --certificate'.")
    ],
    source: Source,
    residual: Annotated[
        str | None, flag("--residual", value="SPEC", says="Reject any other distance."), ONCE
    ] = None,
    aggregator: Annotated[
        str | None, flag("--aggregator", value="SPEC", says="Reject any other criterion."), ONCE
    ] = None,
    sample_weight: Annotated[
        str | None,
        flag("--sample-weight", value="NAME", says="The column of the rows' weights."),
        ONCE,
    ] = None,
) -> None:
    """Check a certificate in exact arithmetic, and print what it proves.

    Give the flags that the fit had. With --residual or --aggregator, any other problem is rejected,
    and flags that are left out have the fit's defaults. The exit code is 0 if the certificate is
    valid, 1 if it is rejected, and 2 on bad input.
    """
    from planefit.certificates.verifying import verify_table

    table = source.read(extra=[] if sample_weight is None else [sample_weight])
    named = (source.response, residual, aggregator) != (None, None, None)
    verified = verify_table(
        certificate,
        Table(table.points, table.names, frozenset()),
        residual,
        aggregator,
        table.response if named else None,
        None if sample_weight is None else table.extra[sample_weight],
    )
    console.show(verified.statement.splitlines())
