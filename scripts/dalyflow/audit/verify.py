"""`dalyflow verify`: are the results whole, and do they still follow from the inputs and settings?"""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from dalyflow.audit.differences import as_recorded_in, file_changes, setting_changes, with_later_keys
from dalyflow.core.errors import StudyError
from dalyflow.jobs.job import WHOLE_STUDY, home_of
from dalyflow.jobs.lock import lock_study
from dalyflow.jobs.receipt import read_receipt
from dalyflow.publish.manifest import MANIFEST, Manifest, damaged_outputs, published_manifest, recorded_settings
from dalyflow.read.user_files import InputFile, sha256
from dalyflow.runner.input_files import input_files
from dalyflow.runner.launch import launch
from dalyflow.runner.plan import jobs_of
from dalyflow.runner.slices import EVERY_KEY
from dalyflow.settings.identifiers import NOT_SHOWN
from dalyflow.settings.load import load_study
from dalyflow.settings.study import Study
from dalyflow.store.schemas import result_schemas
from dalyflow.store.scratch_folders import SCRATCH


def verification(folder: Path, recompute: bool) -> Iterator[str]:
    """Every byte is read again: an audit trusts no remembered digest."""
    results = folder / "results"
    manifest = published_manifest(results)
    problems = damaged_outputs(manifest, lambda name: sha256(results / name)) + _manifest_problems(manifest, folder)
    try:
        study = load_study(folder / "config.yaml")
        files = input_files(study, folder, sha256)
    except StudyError as error:
        raise StudyError("\n".join(["Verification failed.", *problems, str(error)])) from None
    problems += _input_problems(manifest, files) + _setting_problems(manifest, study)
    problems = problems or _unrecorded_changes(manifest, study, files)
    if problems:
        remedy = "Restore what changed, or publish anew with `dalyflow run`."
        raise StudyError("\n".join(["Verification failed.", *problems, remedy]))
    counts = f"{len(manifest['outputs'])} result files, {len({file.path for file in files})} input files"
    yield f"Verified: {counts} and the settings match the manifest."
    for path in sorted(results.rglob("*")):
        name = path.relative_to(results).as_posix()
        if path.is_file() and name not in (*manifest["outputs"], MANIFEST):
            yield f"results/{name} is not part of the run."
    if recompute:
        yield "Recomputing from nothing …"
        yield _compared(manifest["outputs"], _recomputed(folder, files))


def _manifest_problems(manifest: Manifest, folder: Path) -> list[str]:
    """A manifest cannot vouch for itself. While the run's work is there, its receipt does."""
    unlisted = [f"{table}.csv" for table in result_schemas() if f"{table}.csv" not in manifest["outputs"]]
    problems = [f"results/{name} is not in the manifest." for name in unlisted if (folder / "results" / name).exists()]
    for receipt in filter(None, map(read_receipt, (folder / home_of("assemble", WHOLE_STUDY)).glob("*"))):
        is_as_written = receipt.outputs[f"results/{MANIFEST}"] == sha256(folder / "results" / MANIFEST)
        if receipt.job.key == manifest.get("run") and not is_as_written:
            problems.append(f"results/{MANIFEST} has changed since it was published.")
    return problems


def _input_problems(manifest: Manifest, files: list[InputFile]) -> list[str]:
    """Source by source, since two sources' files in different folders may have one name."""
    recorded: dict[tuple[str | None, str], dict[str, str]] = {}
    present: dict[tuple[str | None, str], dict[str, str]] = {}
    for listed in manifest["inputs"]:
        recorded.setdefault((listed["source"], listed["part"]), {})[listed["path"]] = listed["sha256"]
    for file in files:
        present.setdefault((file.source, file.part), {})[file.label] = file.sha256
    changes = (
        f"The input {change}."
        for owner in recorded | present
        for change in file_changes(recorded.get(owner, {}), present.get(owner, {}))
    )
    return list(dict.fromkeys(changes))


def _setting_problems(manifest: Manifest, study: Study) -> list[str]:
    settings = recorded_settings(EVERY_KEY.of(study), manifest["sources_of_records"])
    if manifest["protected"] is None:  # its release recorded a `min_cell` that was not set as 0
        settings["min_cell"] = study.min_cell or 0
    if not study.causes:  # the run had those of the shipped causes that its sources spoke of
        settings["causes"] = {
            name: cause for name, cause in settings["causes"].items() if name in manifest["settings"]["causes"]
        }
    return [
        f"The setting {change}."
        for change in setting_changes(with_later_keys(manifest["settings"]), as_recorded_in(manifest, settings))
    ]


def _unrecorded_changes(manifest: Manifest, study: Study, files: list[InputFile]) -> list[str]:
    """The manifest leaves out the values that may identify a person. With the same code, the run's key tells."""
    [assemble] = [job for job in jobs_of(study, files) if job.rule == "assemble"]
    code, versions = assemble.code, manifest["versions"]
    recorded = [versions[key] for key in ("code", "packages", "reference_tables")]
    hides_values = NOT_SHOWN in json.dumps(manifest["settings"], ensure_ascii=False)
    is_same_code = recorded == [code.stages, code.packages, code.reference_tables]
    if hides_values and is_same_code and assemble.key != manifest["run"]:
        return ["A value under `where`, `drop`, `values` or `sql` changed, in a source of people's records."]
    return []


def _recomputed(folder: Path, files: list[InputFile]) -> dict[str, str]:
    """The outputs of a run from nothing. It lies under work/, so that people's records stay where they are anyway."""
    paths = {Path(file.path) for file in files if not Path(file.path).is_absolute()}
    depth = 1 + max((path.parts.count("..") for path in paths), default=0)  # room for files above the study
    with lock_study(folder), tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder / "work") as scratch:
        copy = Path(scratch).joinpath(*["study"] * depth)
        copy.mkdir(parents=True)
        shutil.copyfile(folder / "config.yaml", copy / "config.yaml")
        for path in paths:
            (copy / path).parent.mkdir(parents=True, exist_ok=True)
            if not (copy / path).exists():
                (copy / path).symlink_to((folder / path).resolve())
        launch(copy, [], quiet=True)
        return published_manifest(copy / "results")["outputs"]


def _compared(published: dict[str, str], again: dict[str, str]) -> str:
    old, new = (
        {name: digest for name, digest in outputs.items() if name.endswith(".csv")} for outputs in (published, again)
    )
    if changed := list(file_changes(old, new)):
        remedy = "Compare `versions` in the manifest with what is installed."
        raise StudyError("\n".join(["Recomputing gave other results:", *changed, remedy]))
    return f"Recomputed: all {len(old)} tables are identical, byte for byte."
