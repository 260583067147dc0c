import pytest

from groundstation.archive.journal import JournalReader, Opening
from groundstation.archive.journal_writer import JournalWriter
from support.product import frames


@pytest.fixture
def journal(tmp_path):
    """Its path, its records, and the size of the file after each."""
    path, ends = tmp_path / "a.journal", []
    records = [
        Opening({"session": "s"}),
        *(frames([("v/p", {"timestamp": time})], time) for time in range(4)),
    ]
    writer = JournalWriter(path, records[0])
    ends.append(path.stat().st_size)
    for record in records[1:]:
        writer.append(record)
        writer.flush(30)
        ends.append(path.stat().st_size)
    writer.close()
    return path, records, ends


def test_a_journal_cut_at_any_byte_gives_every_whole_record_before_the_cut(journal):
    path, records, ends = journal
    content = path.read_bytes()
    for size in range(len(content) + 1):
        path.write_bytes(content[:size])
        assert list(JournalReader(path)) == records[: sum(end <= size for end in ends)]


def test_a_journal_damaged_at_any_byte_gives_what_comes_before_and_nothing_invented(journal):
    path, records, ends = journal
    content = path.read_bytes()
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :])
        reader = JournalReader(path)
        assert list(reader) == records[: sum(end <= place for end in ends)]
        assert reader.unread > 0
