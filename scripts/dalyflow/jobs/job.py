"""A job: one rule's work on one source, or on the whole study, and all that it depends on.

Its folder under work/ is named by a digest of those things. So a job is up to date exactly if that folder is sound,
whatever has happened to time stamps or to Snakemake's records.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property

from dalyflow.read.user_files import Code, InputFile, folder_name
from dalyflow.settings.study import Settings

WHOLE_STUDY = "all"  # the name of a job that is not one source's
SOURCE_RULES = ("ingest", "validate", "tabulate")
PERSONAL_RULES = ("ingest", "validate")  # their outputs may hold people's records


@dataclass(frozen=True)
class Job:
    rule: str
    name: str
    settings: Settings = field(default_factory=dict)
    code: Code = field(default_factory=Code)
    files: list[InputFile] = field(default_factory=list)
    """The user's files that it reads."""
    needs: dict[str, str] = field(default_factory=dict)
    """The key of each earlier job whose tables it reads, by that job's `home`."""
    recorded: list[InputFile] = field(default_factory=list)
    """The files that it lists in the manifest. Earlier jobs read them, and checked these very digests."""

    @cached_property
    def key(self) -> str:
        files = [file.identity for file in (*self.files, *self.recorded)]
        return digest([self.rule, self.name, self.settings, asdict(self.code), files, self.needs])

    @property
    def home(self) -> str:
        """The folder that holds this job's folder, and while it runs its previous one."""
        return home_of(self.rule, self.name)

    @property
    def title(self) -> str:
        return f"{self.rule} of {self.name}" if self.rule in SOURCE_RULES else self.rule

    def to_json(self) -> str:
        shallow = {part.name: getattr(self, part.name) for part in fields(self)}  # the settings are JSON already
        return json.dumps(shallow, default=asdict)

    @classmethod
    def from_json(cls, text: str) -> "Job":
        given = json.loads(text)
        given["code"] = Code(**given["code"])
        for key in ("files", "recorded"):
            given[key] = [InputFile(**file) for file in given[key]]
        return cls(**given)


def home_of(rule: str, name: str) -> str:
    if rule in SOURCE_RULES:
        return f"work/{rule}/{folder_name(name, spaces=False)}"
    return f"work/{rule}"


def digest(value: object) -> str:
    """Keys are not sorted: the order of causes, states and options shows in the results."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
