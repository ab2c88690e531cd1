"""The commands of record.md."""

from tests.store.test_archive import a_message, archive, index_of
from tests.store.test_journal import opened
from tests.support.manual import follows

EXPORT = "sceewlog export marn2024ewqb --output proof"
BACKUP = "sceewlog backup ~/backups/sceewlog-$(date +%F).sqlite"
RESTORE = "sceewlog backup --restore ~/backups/sceewlog-2026-03-01.sqlite"


@follows(EXPORT, BACKUP, RESTORE)
def test_what_was_sent_is_exported_from_a_restored_journal(account):
    journal = account.installation.local / "sceewlog/sceewlog.sqlite"
    archive(database := opened(f"sqlite:///{journal}", "sceewlog"), [sent := a_message("marn2024ewqb")])
    account.run(BACKUP)
    database.engine.dispose()
    journal.unlink()
    (copy,) = (account.home / "backups").iterdir()
    account.run(RESTORE, {"sceewlog-2026-03-01.sqlite": copy.name})
    account.run(EXPORT)
    (row,) = index_of(account.clone / "proof/marn2024ewqb.csv")
    assert (account.clone / "proof" / row["file"]).read_bytes() == sent.body
