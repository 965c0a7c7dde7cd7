"""A repository on disk, with which the real apt stands in for another distribution's."""

import hashlib
import subprocess


def apt_repository(folder, packages, version="1"):
    """`packages` maps a name to its dependencies and its files' bytes.

    Returns the variable that makes apt see these packages alone, with none installed.
    """
    apt = folder / "apt"
    for name in ("pool", "lists/partial"):
        (apt / name).mkdir(parents=True)
    index = ""
    for name, (depends, files) in packages.items():
        control = f"Package: {name}\nVersion: {version}\nArchitecture: all\nDepends: {depends}\n"
        control += "Maintainer: nobody\nDescription: a test's\n"
        for path, data in {**files, "DEBIAN/control": control.encode()}.items():
            (file := apt / name / path).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
            file.chmod(0o700)
        archive = apt / "pool" / f"{name}.deb"
        _call("dpkg-deb", "-Znone", "--nocheck", "--build", apt / name, archive)
        digest = hashlib.sha256(archive.read_bytes()).hexdigest()
        index += f"{control}Filename: {archive.name}\nSize: {archive.stat().st_size}\n"
        index += f"SHA256: {digest}\n\n"
    (apt / "pool/Packages").write_text(index)
    (apt / "sources.list").write_text(f"deb [trusted=yes] copy:{apt}/pool ./\n")
    (apt / "status").touch()
    settings = {
        "Dir::Etc": apt,
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "APT::Sandbox::User": "root",
    }
    (apt / "settings").write_text("".join(f'{key} "{each}";\n' for key, each in settings.items()))
    _call("env", f"APT_CONFIG={apt / 'settings'}", "apt-get", "update")
    return {"APT_CONFIG": str(apt / "settings")}


def _call(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
