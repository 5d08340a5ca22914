"""A job: what it depends on, and where its outputs go.

Its folder is named by a digest of all that it depends on, and appears only once it is whole. So a job
is up to date exactly if its folder exists, whatever has happened to time stamps or to Snakemake's records.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from dalyflow.read.paths import folder_name

RECEIPT = "job.json"


@dataclass
class Job:
    rule: str
    name: str
    settings: dict[str, Any]
    code: dict[str, Any]
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The SHA-256 of each file that it reads, by part and label."""
    needs: dict[str, str] = field(default_factory=dict)
    """A digest of each earlier result that it reads."""
    inputs: dict[str, list[str]] = field(default_factory=dict)
    """The folders of those results, by rule."""
    paths: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """Where each file is, and its stamp when it was hashed. Moving a study changes no key."""
    attempt: str = ""

    @cached_property
    def key(self) -> str:
        # The order of causes, states and options shows in the results, so it is not sorted away.
        identity = json.dumps([self.rule, self.name, self.settings, self.code, self.files, self.needs])
        return hashlib.sha256(identity.encode()).hexdigest()[:16] + self.attempt

    @property
    def home(self) -> str:
        """The folder that holds this job's result, and for a moment its previous one."""
        return f"work/{self.rule}/{folder_name(self.name, spaces=False)}"

    @property
    def folder(self) -> str:
        return f"{self.home}/{self.key}"

    def to_json(self) -> str:
        return json.dumps(dict(sorted(asdict(self).items())))

    @classmethod
    def from_json(cls, text: str) -> "Job":
        return cls(**json.loads(text))
