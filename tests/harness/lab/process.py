"""Running programs and waiting for conditions."""
import os
import shutil
import subprocess
import time

# Seconds after which something counts as hung. No passing test waits this long.
PATIENCE = 60


def wait_for(condition, what="a condition", timeout=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def command_line(program, *arguments):
    """Servers live in sbin, which an ordinary user's PATH lacks."""
    path = shutil.which(str(program), path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    if not path:
        raise FileNotFoundError(f"{program} is missing; `make test` installs or builds it")
    return [path, *map(str, arguments)]


def run(*command, **options):
    """Runs a program that must succeed, and returns its output."""
    done = subprocess.run(command_line(*command), capture_output=True, text=True,
                          timeout=PATIENCE, **options)
    if done.returncode != 0:
        raise RuntimeError(f"{done.args} exited with {done.returncode}:\n"
                           f"{done.stdout}{done.stderr}")
    return done.stdout


class Process:
    """A program in the background, with all its output in the file `log_path`."""

    def __init__(self, lab, log_path, *command, **options):
        self.log_path = log_path
        with open(log_path, "wb") as log:
            self.popen = subprocess.Popen(command_line(*command), stdin=subprocess.DEVNULL,
                                          stdout=log, stderr=log, **options)
        self.pid = self.popen.pid
        lab.on_close(self.stop)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def running(self):
        return self.popen.poll() is None

    def wait_for(self, condition, what):
        """Like wait_for, but gives up when the program ends, and then shows its log."""
        try:
            wait_for(lambda: condition() or not self.running(), what)
            if not self.running():
                raise RuntimeError(f"exit status {self.popen.returncode} instead of {what}")
        except (TimeoutError, RuntimeError) as error:
            raise RuntimeError(f"{self.popen.args[0]}: {error}\n{self.log()[-4000:]}") from None

    def signal(self, number):
        self.popen.send_signal(number)

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        """Sends SIGTERM and returns the exit status."""
        self.popen.terminate()
        try:
            return self.popen.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.kill()
            raise
