"""The templates, as files and as the build compiles them."""

import re

import pytest
from jinja2 import Environment

from autopay.pages import templating
from tests.pages.payer import RETURN, Tab, hosted


@pytest.mark.usefixtures("offer")
def test_compiled_templates_give_the_same_pages_without_parsing(world, tmp_path, monkeypatch):
    text = '"><b>Żak & Co'
    form = hosted(world, description=text)
    targets = [form.target, form.pay(blik_code="123456").target, RETURN, "/return"]
    targets.append(hosted(world, "12", checkout=None, description=text).target)

    def pages():
        bodies = (Tab(world, target).reply.body for target in targets)
        return [re.sub('name="nonce" value=".*?"', "", body) for body in bodies]

    # The first visit to /return is recorded, and changes the form.
    Tab(world, RETURN)
    from_files = pages()
    templating.compile_templates(tmp_path)
    compiled = templating.environment(tmp_path)
    monkeypatch.setattr(templating, "environment", lambda: compiled)
    monkeypatch.delattr(Environment, "compile")
    assert pages() == from_files
    assert "&#34;&gt;&lt;b&gt;Żak &amp; Co" in from_files[0]
