"""The cache only remembers a digest of the code, and never changes it."""

from chemodg import fingerprint


def digest_of(folder, text, monkeypatch):
    (folder / "a.py").write_text(text)
    monkeypatch.setattr(fingerprint, "PACKAGE", folder)
    fingerprint.code_digest.cache_clear()
    fingerprint._meaning.cache_clear()
    return fingerprint.code_digest("a.py")


def test_a_digest_follows_the_code_with_any_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path / "cache"))
    first = digest_of(tmp_path, "x = 1", monkeypatch)
    [remembered] = (tmp_path / "cache/digests").iterdir()
    assert digest_of(tmp_path, "x = 2", monkeypatch) != first
    assert digest_of(tmp_path, "x = 1  # one", monkeypatch) == first

    for damaged in (b"", first[:8].encode(), bytes(16), b"\xff" * 16):  # as after a crash
        remembered.write_bytes(damaged)
        assert digest_of(tmp_path, "x = 1", monkeypatch) == first
    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path / "a.py"))  # where no folder can be
    assert digest_of(tmp_path, "x = 1", monkeypatch) == first
