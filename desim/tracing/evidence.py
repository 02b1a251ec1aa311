"""A run folder with all that is traced from it. The packages above this one work from here."""

from functools import cached_property

from desim.log.reader import RunFolder, collector_paused
from desim.tracing.cascades import Forest


class Evidence(RunFolder):
    """Each part is worked out once, when it is first asked for."""

    @cached_property
    def forest(self) -> Forest:
        with collector_paused():
            return Forest(self.records)
