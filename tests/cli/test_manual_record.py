"""The command of record.md."""

from tests.store.test_archive import a_message, archive, index_of
from tests.store.test_journal import opened
from tests.support.manual import follows

EXPORT = "sceewlog export marn2024ewqb --output proof"


@follows(EXPORT)
def test_what_was_sent_is_exported_from_a_restored_journal(account):
    journal = account.installation.local / "sceewlog/sceewlog.sqlite"
    archive(database := opened(f"sqlite:///{journal}", "sceewlog"), [sent := a_message("marn2024ewqb")])
    account.run("sceewlog backup ~/copy.sqlite")
    database.engine.dispose()
    journal.unlink()
    account.run("sceewlog backup --restore ~/copy.sqlite")
    account.run(EXPORT)
    (row,) = index_of(account.clone / "proof/marn2024ewqb.csv")
    assert (account.clone / "proof" / row["file"]).read_bytes() == sent.body
