"""Installing a package for labs starts and enables no service. apt works on a throwaway overlay."""

import hashlib
import subprocess

import pytest

from tests.support import CHECKOUT

pytestmark = [pytest.mark.lab, pytest.mark.slow]

# What debhelper writes for a package with a service, and a service that says when it is started.
POSTINST = """#!/bin/sh -e
mkdir -p /etc/systemd/system/multi-user.target.wants
ln -sf /lib/systemd/system/{0}.service /etc/systemd/system/multi-user.target.wants
update-rc.d {0} defaults
! /usr/sbin/policy-rc.d {0}.service start || echo {0} >> /etc/started
"""
INIT = """#!/bin/sh
### BEGIN INIT INFO
# Provides: {0}
# Default-Start: 2 3 4 5
# Default-Stop: 0 1 6
### END INIT INFO
"""
SESSION = """
for folder in /etc /usr /var; do
    mkdir -p upper$folder work$folder
    mount -n -t overlay -o lowerdir=$folder,upperdir=upper$folder,workdir=work$folder none $folder
done
rm -rf /etc/apt/sources.list* /etc/apt/apt.conf.d/* /etc/rc?.d/* /etc/systemd/system/*
rm -rf /etc/init.d/* /usr/sbin/policy-rc.d /var/lib/dpkg
mkdir -p /var/lib/dpkg/info /var/lib/dpkg/updates
touch /var/lib/dpkg/status
echo "deb [trusted=yes] file:$PWD ./" > /etc/apt/sources.list
printf '#!/bin/sh\\n# mine\\n' > /usr/sbin/policy-rc.d
chmod +x /usr/sbin/policy-rc.d
dpkg -i containerd.deb >&2
"$0" absent-1:docker.io absent-2:frr absent-3:other
sort /etc/started | xargs
ls /etc/systemd/system/*.wants | xargs
ls /etc/rc2.d | grep ^S | cut -c4- | xargs
dpkg-query -W -f '${Package}\\n' | xargs
tail -qn1 /usr/sbin/policy-rc.d*
"""


def package(folder, name):
    service = name.removesuffix(".io")
    fields = f"Package: {name}\nVersion: 1\nArchitecture: all\nMaintainer: t\nDescription: t\n"
    fields += "Depends: containerd\n" if service == "docker" else ""
    contents = {
        "DEBIAN/control": fields,
        "DEBIAN/postinst": POSTINST.format(service),
        f"etc/init.d/{service}": INIT.format(service),
    }
    for path, text in contents.items():
        (file := folder / name / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        file.chmod(0o755)
    subprocess.run(["dpkg-deb", "--build", name], cwd=folder, check=True)
    built = (folder / f"{name}.deb").read_bytes()
    digest = hashlib.sha256(built).hexdigest()
    return f"{fields}Filename: ./{name}.deb\nSize: {len(built)}\nSHA256: {digest}\n"


def test_only_the_services_that_we_bring_are_kept_off(tmp_path):
    names = ("containerd", "docker.io", "frr", "other")
    (tmp_path / "Packages").write_text("\n".join(package(tmp_path, name) for name in names))
    private = ["unshare", "--mount", "--net", "sh", "-ec"]
    session = "mount -n -t tmpfs none /run" + SESSION  # out of reach of the host's systemd
    command = [*private, session, CHECKOUT / "scripts" / "need-packages"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [
        "containerd other",
        "containerd.service other.service",
        "containerd other",
        " ".join(names),
        "# mine",
    ]
