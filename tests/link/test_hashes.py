"""The ways in which a vehicle may confirm an upload."""

import hashlib
import json
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest

from groundstation.link.canonical_json import canonical_json
from groundstation.link.wire import is_hash_of
from support.product import ROOT

ARGS = {"name": "Zoë", "kp": 2.0, "ki": 1e-7}
AS_SENT = b"\x83\xa4name\xa4Zo\xc3\xab\xa2kp\xcb%b\xa2ki\xcb%b" % (
    struct.pack(">d", 2),
    struct.pack(">d", 1e-7),
)


@pytest.mark.parametrize(
    "hashed",
    [AS_SENT, '{"ki":1e-7,"kp":2,"name":"Zoë"}'.encode(), rb'{"ki":1e-07,"kp":2.0,"name":"Zo\u00eb"}'],
    ids=["its bytes", "canonical JSON", "Python's JSON"],
)
def test_each_form_confirms_its_upload_and_no_other(hashed):
    digest = hashlib.sha256(hashed).hexdigest()
    assert is_hash_of(digest, ARGS) and is_hash_of(digest.upper(), ARGS)
    assert not is_hash_of(digest, ARGS | {"kp": 2.0000000000000004})
    assert not is_hash_of(digest[:8], ARGS) and not is_hash_of("", ARGS)


def test_keys_are_sorted_by_their_utf_16_code_units():
    assert (
        canonical_json({"\ufb33": [True, None], "😀": {}, "1": "\n"})
        == '{"1":"\\n","😀":{},"\ufb33":[true,null]}'
    )


@pytest.mark.skipif(not shutil.which("node"), reason="it compares with Node.js, which is not installed")
def test_numbers_and_text_are_written_as_javascript_writes_them():
    random = np.random.default_rng(0)
    values = [0, -0.0, 100, 1e21, 1e20, 1e-6, 9.99e-7, 5e-324, 2**53 + 1, 1e16, '\x00\x1f\x7f"\\/\b\t€😀']
    values += (random.normal(size=2000) * 10.0 ** random.integers(-30, 30, 2000)).tolist()
    script = "process.stdout.write(JSON.stringify(JSON.parse(require('fs').readFileSync(0, 'utf8'))))"
    written = subprocess.check_output(["node", "-e", script], input=json.dumps(values), encoding="utf-8")
    assert canonical_json(values) == written


def test_the_manuals_three_examples_confirm_their_upload():
    page = (ROOT / "docs/connecting.md").read_text(encoding="utf-8")
    packed, *texts = re.findall(r'\| `(82 [^`]*|\{"kp[^`]*)` \|', page)
    digests = {hashlib.sha256(one).hexdigest() for one in (bytes.fromhex(packed), *map(str.encode, texts))}
    assert len(digests) == 3 and all(is_hash_of(digest, {"kp": 2.0, "name": "A"}) for digest in digests)
