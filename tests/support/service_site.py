"""An installation as a server has it: the daemons run as a user of their own, and root gives the commands."""

import shutil
import subprocess
from contextlib import contextmanager

from tests.support.parts import need, need_root
from tests.support.site import Site
from tests.support.unprivileged import FILTER_USER, as_user, open_folder


class ServiceSite(Site):
    def command(self, *words):
        prefix = as_user(FILTER_USER) if words[0] in ("serve", "engine", "milter") else []
        return [*prefix, *super().command(*words)]


@contextmanager
def service_site(trained_state):
    need_root()
    need(subprocess.run(["unshare", "--mount", "true"]).returncode == 0, "mount namespaces")
    with open_folder() as folder, ServiceSite(folder) as site:
        shutil.copytree(trained_state, site.state_dir)
        (folder / "cache").mkdir()
        subprocess.run(["chown", "-R", f"{FILTER_USER}:", site.state_dir, folder / "cache"], check=True)
        site.environment |= {"XDG_CACHE_HOME": str(folder / "cache"), "HOME": str(folder), "TMPDIR": "/tmp"}
        site.environment.pop("POCL_CACHE_DIR", None)
        yield site
