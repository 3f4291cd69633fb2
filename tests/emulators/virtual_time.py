"""A stand-in for the `time` module, so that tests need not wait."""


class VirtualTime:
    def __init__(self):
        self.now = 1000.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        assert seconds >= 0
        self.now += seconds

    def rule(self, monkeypatch, *modules):
        for module in modules:
            monkeypatch.setattr(module, "time", self)
        return self
