"""`meson install` into a directory, as a packager does it."""
import json
import subprocess
from pathlib import Path

from project import BUILD


class Installed:
    def __init__(self, root):
        self.root = root
        listed = subprocess.run(["meson", "introspect", "--buildoptions", BUILD], check=True,
                                capture_output=True)
        self.options = {option["name"]: option["value"] for option in json.loads(listed.stdout)}
        self.install()

    def install(self):
        subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir",
                        self.root], check=True, stdout=subprocess.DEVNULL)

    def path(self, directory, name):
        """`directory` is one of meson's options, or lies under the prefix."""
        final = Path(self.options["prefix"], self.options.get(directory, directory))
        return self.root / final.relative_to("/") / name
