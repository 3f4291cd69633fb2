"""A card that can be slow, and that keeps through a power cut only what it must."""

import os
import shutil
from pathlib import Path

from tests.virtual_rig.tasks import sleep


class Disk:
    """The files are real. This notes what each sync has made safe, by inode."""

    def __init__(self, folder, wall_clock):
        self.folder, self._wall_clock = folder, wall_clock
        self.sync_time = 0.002
        self._safe, self._dates = {}, {}
        self._pinned = []  # descriptors that keep the inodes' numbers from being used again

    def sync(self, descriptor):
        path = Path(f"/proc/self/fd/{descriptor}")
        inode, content = path.stat().st_ino, _content(path)
        self._pinned.append(os.dup(descriptor))
        date = self._wall_clock()
        sleep(self.sync_time)
        self._safe[inode], self._dates[inode] = content, date

    def date_files(self, folder, date):
        """The kernel has dated them by the real clock."""
        for path in (folder, *folder.iterdir()):
            os.utime(path, (date, date))

    def lose_power(self, random):
        """Each file and folder is left as it is, or as it was last synced."""
        loss = random.choice([0.5, 1.0])
        present = {path.stat().st_ino: (_content(path), path.stat().st_mtime) for path in self._paths()}

        def restore(path, inode, is_folder):
            content, date = self._safe.get(inode, {} if is_folder else b""), self._dates.get(inode, 0)
            if random.random() > loss:
                content, date = present.get(inode, (content, date))
            if is_folder:
                path.mkdir()
                for name, entry in sorted(content.items()):
                    restore(path / name, *entry)
            else:
                path.write_bytes(content)
            os.utime(path, (date, date))

        root = self.folder.stat().st_ino
        shutil.rmtree(self.folder)
        restore(self.folder, root, True)
        self._safe = {path.stat().st_ino: _content(path) for path in self._paths()}

    def _paths(self):
        return [self.folder, *self.folder.rglob("*")]

    def close(self):
        for descriptor in self._pinned:
            os.close(descriptor)


def _content(path):
    if not path.is_dir():
        return path.read_bytes()
    with os.scandir(path) as entries:
        return {entry.name: (entry.inode(), entry.is_dir()) for entry in entries}
