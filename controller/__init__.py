"""Acts on a testbed: the command line, SSH, deploy, rollout, replay and reports."""

__all__: list[str] = []
