"""Lets `seiscomp` start, stop and check `sceewlog serve`. An alias NAME_serve serves the module NAME."""

from pathlib import Path

import seiscomp.kernel


class Module(seiscomp.kernel.Module):
    def __init__(self, env):
        super().__init__(env, env.moduleName(__file__))

    def supportsAliases(self):
        return True

    def requiresKernelModules(self):
        return False

    def start(self):
        status = super().start()
        if status and not self.isRunning():
            self.env.log(Path(self.env.logFile(self.name)).read_text("ascii", "backslashreplace").strip())
        return status

    def _get_start_params(self):
        return "-D -l " + self.env.lockFile(self.name)
