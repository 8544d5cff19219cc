"""Run a sweep: skip what is finished, share out the rest, and sum up."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from branchnet import limits
from branchnet.arrays import whole_number
from branchnet.errors import InputError, counted, located
from branchnet.io.read.nested import read_toml
from branchnet.io.read.reading import read_bytes
from branchnet.io.read.sweep_file import Member, members_of
from branchnet.io.write.files import PathLike
from branchnet.sweeps import records
from branchnet.sweeps.cluster import Cluster, lost_scheduler
from branchnet.sweeps.jobs import Job, Outcome
from branchnet.sweeps.processes import Processes, usable_cores
from branchnet.sweeps.summary import Sweep
from branchnet.workflow.saving import chosen_formats, folder_for

# Each worker's next job is ready for it, and no more are held in memory.
_JOBS_A_WORKER = 2
_SECONDS_BETWEEN_LOOKS = 1.0
_log = logging.getLogger(__name__)


def sweep(
    source: PathLike | Mapping[str, Any],
    folder: PathLike | None = None,
    *,
    formats: str | Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Design every member of a sweep, given its file or its tables, each into its own folder.

    Designs that an earlier run finished there are kept. They run on `workers` processes, by
    default one for each core, or on the Dask cluster whose `scheduler` has this address.
    """
    if isinstance(source, Mapping):
        path, members = Path("sweep"), members_of(source, Path())
    else:
        tables = read_toml(path := Path(source))
        with located(path):
            members = members_of(tables, path.parent)
    if workers is not None and scheduler is not None:
        raise InputError("a cluster has its own workers; give either workers or a scheduler")
    count = usable_cores() if workers is None else whole_number("workers", workers, least=1)
    work = _Work(members, Path(folder or folder_for(path)), formats)
    if waiting := work.unfinished():
        with closing(Processes(count) if scheduler is None else Cluster(scheduler)) as pool:
            work.run(waiting, pool)
    result = Sweep.of(work.folder, members, work.outcomes)
    result.save()
    return result


class _Work:
    def __init__(
        self, members: list[Member], folder: Path, formats: str | Iterable[str] | None
    ) -> None:
        self.members, self.folder = members, folder
        self.outcomes: dict[str, Outcome] = {}
        self._job = partial(
            Job.of,
            formats=None if formats is None else chosen_formats(formats),
            read=lru_cache(8)(partial(read_bytes, most=max(limits.TABLE_BYTES, limits.MESH_BYTES))),
        )

    def unfinished(self) -> list[Member]:
        earlier = (member for member in self.members if (self.folder / member.name).exists())
        for member in earlier:
            try:
                fingerprint = self._job(member).fingerprint()
            except InputError:
                continue
            if outcome := records.finished(self.folder / member.name, fingerprint):
                self.outcomes[member.name] = outcome
        if self.outcomes:
            _log.info("keeping %s from an earlier run", counted(len(self.outcomes), "design"))
        return [member for member in self.members if member.name not in self.outcomes]

    def run(self, members: list[Member], pool: Processes | Cluster) -> None:
        jobs = self._jobs(members)
        running: dict[Future[Outcome], tuple[Member, str]] = {}
        while True:
            for member, job in islice(jobs, max(_JOBS_A_WORKER * pool.size() - len(running), 0)):
                running[pool.submit(job)] = member, job.fingerprint()
            if not running:
                return
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                if future.cancelled():
                    raise lost_scheduler()
                error = future.exception()
                self._keep(
                    *running.pop(future), Outcome.of_error(error) if error else future.result()
                )

    def _jobs(self, members: list[Member]) -> Iterator[tuple[Member, Job]]:
        for member in members:
            try:
                yield member, self._job(member)
            except InputError as error:
                self._keep(member, "", Outcome.of_error(error))

    def _keep(self, member: Member, fingerprint: str, outcome: Outcome) -> None:
        records.store(self.folder / member.name, member, fingerprint, outcome)
        self.outcomes[member.name] = outcome._replace(files={})
        _log.info(
            "%d of %d: %s: %s", len(self.outcomes), len(self.members), member.name, outcome.status
        )
