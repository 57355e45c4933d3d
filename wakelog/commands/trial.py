"""``trial``: plan a two-level factorial trial, and analyse it."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from secrets import randbelow
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from daq.log.format import day_files
from daq.timebase import is_simulated
from wakelog.commands.context import AsTable, Context, Output, TableFormat, deliver, format_of, say
from wakelog.commands.publish import hand_over
from wakelog.studies import Findings
from wakelog.typed import moment_s

if TYPE_CHECKING:
    import numpy as np

    from analytics.studies.trials.table import Runs
    from wakelog.documents.document import Document


class ResultFormat(StrEnum):
    html = "html"
    json = "json"


class Goal(StrEnum):
    lowest = "lowest"
    highest = "highest"


def register(app: typer.Typer) -> None:
    trial = typer.Typer(no_args_is_help=True, help="Factorial trials of trim, speed, engine mode and the like.")
    trial.command()(plan)
    trial.command()(analyse)
    app.add_typer(trial, name="trial")


def plan(
    factor: Annotated[list[str], typer.Option(metavar="NAME=LOW,HIGH", help="Once for each, like trim_m=-0.5,0.5.")],
    replicates: Annotated[int, typer.Option(min=1, max=50, help="How often each combination is run.")] = 1,
    seed: Annotated[int | None, typer.Option(min=0, help="The same seed gives the same order.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Fills in a timetable from here, in UTC.")] = None,
    run_minutes: Annotated[int, typer.Option(min=1, max=43200, help="How long each run is measured.")] = 60,
    settle_minutes: Annotated[int, typer.Option(min=0, max=43200, help="Before each run, to change over.")] = 20,
    form: AsTable = None,
    output: Output = None,
) -> None:
    """Lay out every combination of the factors' two levels, in a random order."""
    from analytics.studies.trials import plan as planning
    from wakelog.documents.tables import encode

    if output and output.exists():
        raise InputError(f"{output}: exists, and may hold a trial's results. Choose another name, or remove it.")
    seed = randbelow(1_000_000) if seed is None else seed
    start_s = moment_s(start, "--start") if start else None
    factors = [planning.parse_factor(text) for text in factor]
    runs = planning.plan(factors, replicates, seed, start_s, 60 * run_minutes, 60 * settle_minutes)
    form = format_of(form, output, TableFormat.csv)
    deliver(b"".join(encode(form, "trial", list(runs[0]), runs)), output)
    say(f"{len(runs)} runs, in the order of seed {seed}. Keep to it, and enter each run's real times or its response.")
    if len(runs) < 8:
        say("So few runs can hardly tell an effect from noise: add --replicates.")


def analyse(
    ctx: typer.Context,
    table: Annotated[Path, typer.Argument(help="The filled-in plan, or any table with a line for each run.")],
    response: Annotated[
        str | None, typer.Option(metavar="NAME", help="A column of the table, or a channel or rate of the log.")
    ] = None,
    factor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="By default, every column with two values.")
    ] = None,
    goal: Annotated[Goal, typer.Option(help="Which response is best.")] = Goal.lowest,
    alpha: Annotated[float, typer.Option(help="The level of significance.")] = 0.05,
    order: Annotated[int | None, typer.Option(min=1, help="Interactions of more factors count as noise.")] = None,
    form: Annotated[
        ResultFormat | None, typer.Option("--format", help="By default the output file's, else html.")
    ] = None,
    output: Output = None,
) -> None:
    """Effects, interactions, their significance, and the best setting."""
    import numpy as np

    from analytics.studies.trials import effects, responses
    from analytics.studies.trials.answer import answer
    from analytics.studies.trials.table import read_runs

    context: Context = ctx.obj
    if not 0.0001 <= alpha <= 0.5:
        raise InputError("--alpha must lie from 0.0001 to 0.5. The usual is 0.05.")
    if output and output.resolve() == table.resolve():
        raise InputError(f"{output}: is the trial's own table. Write the report to another file.")
    name, source, warnings = response or "response", "table", list[str]()
    runs = read_runs(table, name, factor or [])
    if (y := runs.responses(name)) is None:
        name, source = responses.DEFAULT if name == "response" else name, "log"
        y, warnings = _from_log(context, runs, name)
    known = ~np.isnan(y)
    found = effects.analyse(runs.factors, runs.signs[known], y[known], alpha, order, goal == Goal.lowest)
    if left_out := [run for run, is_known in zip(runs.names, known, strict=True) if not is_known]:
        why = (
            "no response" if source == "table" else "no times, a log for under half of the run, or the ship lying still"
        )
        found["notes"].insert(0, f"Left out, with {why}: {', '.join(left_out)}.")
    listed = [
        {
            "run": run,
            "setting": {factor.name: factor.level(sign) for factor, sign in zip(runs.factors, signs, strict=True)},
            "response": None if np.isnan(value) else value,
        }
        for run, signs, value in zip(runs.names, runs.signs, y, strict=True)
    ]
    figures = {"response": name, "source": source, "goal": str(goal), "factors": list(map(asdict, runs.factors))}
    figures = figures | found | {"notes": found["notes"] + runs.notes, "runs": listed}
    figures = {"answer": warnings + answer(figures)} | figures

    def document() -> "Document":
        from wakelog.documents.trial import trial_document

        return trial_document(figures, table.name)

    # A tank test is not simulated because the data folder happens to be.
    hand_over(
        Findings(figures, document),
        format_of(form, output, ResultFormat.html) == "json",
        output,
        source == "log" and is_simulated(context.data),
    )


def _from_log(context: Context, runs: "Runs", name: str) -> "tuple[np.ndarray, list[str]]":
    import numpy as np

    from analytics.history.read import read_rows
    from analytics.studies.trials.responses import from_log, not_sailed

    start_s, end_s = runs.times_s()
    if not day_files(context.data / "log"):
        raise InputError(f"{context.data}: holds no log to take {name} from. Give --data, or fill in the responses.")
    rows = read_rows(context.data, np.nanmin(start_s), np.nanmax(end_s), say)
    if rows.empty or np.isnan(y := from_log(rows, name, start_s, end_s)).all():
        raise InputError(
            f"{runs.sheet.path}: the log has no {name} for half of any run. Check that the times are UTC, and that "
            "the runs are longer than the log's rows; or choose another --response."
        )
    return y, not_sailed(rows, runs)
