"""The command line. Each command imports what it needs, so that the quick ones stay quick."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from dalyflow import __version__
from dalyflow.core.errors import StudyError

app = typer.Typer(
    help="Estimate the burden of mental, neurological and substance-use disorders.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Folder = Annotated[Path, typer.Option("-d", "--directory", metavar="STUDY", help="The folder that holds config.yaml.")]


def _show(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)


def _version(asked: bool) -> None:
    if asked:
        print(f"dalyflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    pass


@app.command()
def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A new or existing folder.")],
    template: Annotated[str, typer.Option(help="example, or a public study, such as germany or usa.")] = "example",
    data: Annotated[
        Path | None, typer.Option("--from", metavar="FOLDER", help="Draft the config from the files in this folder.")
    ] = None,
) -> None:
    """Write a study folder: one that runs, or a draft for your own files. Never overwrites."""
    from dalyflow.cli.new_study import draft_study, write_study

    if data and template != "example":
        raise StudyError("--from drafts a config, and --template copies one. Give one of the two.")
    _show(draft_study(study, data) if data else write_study(study, template))


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[STAGE] [OPTIONS]",
)
def run(
    context: typer.Context,
    folder: Folder = Path(),
    redo: Annotated[
        str | None, typer.Option("--from", metavar="STAGE", help="Redo this stage and those after it.")
    ] = None,
) -> None:
    """Bring everything, or everything up to STAGE, up to date. Other flags go to Snakemake.

    The stages are ingest, validate, tabulate, correct, triangulate, burden, analyses and publish.
    """
    from dalyflow.audit.headline import headline
    from dalyflow.runner.launch import launch

    if launch(folder, list(context.args), redo):
        _show(headline(folder / "results"))


@app.command()
def show(
    stage: Annotated[str, typer.Argument(metavar="STAGE", help="From ingest to publish.")],
    folder: Folder = Path(),
    source: Annotated[str | None, typer.Option(help="Only this source's rows.")] = None,
    location: Annotated[str | None, typer.Option(help="Only this location's rows.")] = None,
    cause: Annotated[str | None, typer.Option(help="Only this cause's rows.")] = None,
    rows: Annotated[int, typer.Option(min=0, help="How many rows of each table.")] = 5,
) -> None:
    """Print the head of each table that a stage gave, with its path. No person's row is printed."""
    from dalyflow.audit.show import Narrowing, stage_lines

    _show(stage_lines(folder, stage, Narrowing(source, location, cause, rows)))


@app.command()
def status(folder: Folder = Path()) -> None:
    """Say what would run, and why."""
    from dalyflow.audit.status import status_lines

    _show(status_lines(folder))


@app.command()
def explain(
    words: Annotated[list[str] | None, typer.Argument(metavar="[LOCATION] [YEAR] [CAUSE]")] = None,
    folder: Folder = Path(),
    location: str | None = None,
    year: int | None = None,
    cause: str | None = None,
) -> None:
    """Show where a number came from, from the files to the DALY."""
    from dalyflow.audit.explain import explanation
    from dalyflow.audit.status import staleness

    _show(staleness(folder))
    _show(explanation(folder / "results", [*(words or []), *(str(word) for word in (location, year, cause) if word)]))


@app.command()
def diff(
    other: Annotated[Path | None, typer.Argument(help="A results folder. Default: the previous published run.")] = None,
    folder: Folder = Path(),
) -> None:
    """Show what changed between two runs, and which estimates moved most."""
    from dalyflow.audit.diff import differences

    _show(differences(folder, other))


@app.command()
def verify(
    folder: Folder = Path(),
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also run the study from nothing, and compare.")
    ] = False,
) -> None:
    """Check the results and inputs against their manifest."""
    from dalyflow.audit.verify import verification

    _show(verification(folder, recompute))


@app.command()
def inspect(
    file: Path,
    sheet: Annotated[str | None, typer.Option(help="The sheet or archive member.")] = None,
    kind: Annotated[str | None, typer.Option(help="The kind of source, in place of a guess.")] = None,
) -> None:
    """Show what dalyflow sees in a file, and a source block to start from."""
    from dalyflow.cli.inspection import inspection

    _show(inspection(file, sheet, kind))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace", line_buffering=True)  # type: ignore[union-attr]
    try:
        app(prog_name="dalyflow")
    except StudyError as error:
        sys.exit(f"\n{error}")
    except BrokenPipeError:  # as in `dalyflow show burden | head`
        os._exit(0)
    except OSError as error:
        sys.exit(
            f"\n{error.filename or 'A file'}: {error.strerror}. Check the path, its permissions and the free space."
        )
