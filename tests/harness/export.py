"""A source that lags."""
from parents.base import Parent


class Export(Parent):
    """A zone file that shows the registry's primary when it is told to."""

    def __init__(self, registry):
        super().__init__(registry.lab, registry.zone)
        self.records = registry.primary.records
