"""What a recipient sees of a page. Every case runs through the HTML parser and through its fallback."""

import pytest

from spamicity.mail.html.render import is_safe_to_parse
from spamicity.mail.reading import read_message
from tests.support.messages import HEAD, html, part


@pytest.fixture(params=[False, True], ids=["parser", "fallback"])
def read(request):
    return lambda source: read_message(html(source), careful=request.param)


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("Vi<b></b>a<!-- x -->g<unknown>r</unknown><wbr>a", "viagra"),
        (
            "<p>one</p>two<BR>three<table><tr><td>four<td>five</table><li>six<h1>seven</h1>",
            "one two three four five six seven",
        ),
        ("&#86;&#x69;agra&nbsp;&amp;&eacute; &amp;lt; &lt;b&gt;", "viagra &é &lt; <b>"),
        ("<title>t</title><style>p{x:y}</style><script>a<b</script>seen", "seen"),
        ('<a title="a > b">seen</a> 1 < 2', "seen 1 < 2"),
        ("via<div style='display:none'>x</div>gra", "viagra"),
        ("one<span style='font-size:0'> </span>two", "one two"),
        ("<p hidden>no<p>yes", "yes"),
        ("<table><tr><td hidden>no<td>yes</table>", "yes"),
        ("<div><span hidden>no</div>yes", "yes"),
        ("<!--[if mso]>no<![endif]-->yes", "yes"),
        ("<template>no</template>yes", "yes"),
        ("<div hidden>all there is</div>", "all there is"),
    ],
)
def test_text(read, source, text):
    assert read(source).text == text


@pytest.mark.parametrize(
    "hiding",
    [
        "<div style='DISPLAY : None !important'>{}</div>",
        "<div style='display:/**/none'>{}</div>",
        "<div style='display&#58;none'>{}</div>",
        "<span style='visibility:hidden'><b>{}</b></span>",
        "<span style='opacity:0.0'>{}</span>",
        "<span style='font-size:1px'>{}</span>",
        "<span style='font: 0/0 a'><i style='font-size:120%'>{}</i></span>",
        "<div style='max-height:0;overflow:hidden'>{}</div>",
        "<div style='position:absolute;left:-9999px'>{}</div>",
        "<span style='color:transparent'>{}</span>",
        "<span style='color:rgb(255, 255, 254)'>{}</span>",
        "<font color=white>{}</font>",
        "<table bgcolor=#123456><tr><td><font color=123456>{}</font></table>",
        "<div style='background:#000'>{}</div>",
        "<style>.a, .B {{ display: none }}</style><div class='x b'>{}</div>",
        "<style>#a {{ font-size: 0 }}</style><div id=a>{}</div>",
        "<style>em {{ color: #fff }}</style><em>{}</em>",
    ],
)
def test_hidden_text_is_left_out(read, hiding):
    reading = read(hiding.format("meeting notes " * 30) + "<p>buy now")
    assert reading.text == "buy now"
    assert "hidden-text" in reading.markers


@pytest.mark.parametrize(
    "showing",
    [
        "<div style='font-size:0'><div style='font-size:14px'>{}</div></div>",
        "<div style='visibility:hidden'><b style='visibility:visible'>{}</b></div>",
        "<table bgcolor=navy><tr><td><font color=white>{}</font></table>",
        "<div style='background:url(a.png)'><span style='color:#fff'>{}</span></div>",
        "<div style='background-color:teal;color:white'>{}</div>",
        "<font color=white><a href='http://example.org/'>{}</a></font>",
        "<style>.top td {{ background: #036 }}</style><div style='color:#fff'>{}</div>",
        "<style>@media (max-width: 600px) {{ .wide {{ display: none }} }}</style><div class=wide>{}</div>",
        "<style>body .a {{ display: block }} .a {{ display: none }}</style><div class=a>{}</div>",
        "<style>.a {{ display: none }} @media (max-width: 600px) {{ .a {{ display: block }} }}</style><p class=a>{}",
        "<style>.a {{ display: none }}</style><div class=a style='display:block'>{}</div>",
        "<div style='height:0;line-height:0;border-width:0;color:#999'>{}</div>",
    ],
)
def test_honest_layout_hides_nothing(read, showing):
    reading = read("<p>first</p>" + showing.format("our news"))
    assert reading.text == "first our news"
    assert reading.markers == ["html"]


def test_urls_of_links_and_images_but_not_hidden_ones(read):
    reading = read(
        '<img src="http://example.org/A.gif"><img src="cid:1"><a href="#top">up</a> www.example.net, '
        '<a href=" http://example.org/?a=1&amp;b=2&copy=3">go</a><p hidden><a href="http://example.com/">x</a>'
    )
    assert reading.urls == ["http://example.org/?a=1&b=2&copy=3", "http://example.org/a.gif", "http://www.example.net"]


def test_html_without_a_type_is_html_but_a_plain_part_is_plain():
    assert read_message(HEAD + b"\n<html>a<b>b</b>").text == "ab"
    assert read_message(HEAD + part("<html>a<b>b</b>")).text == "<html>a<b>b</b>"


def test_a_page_names_its_own_charset():
    page = '<meta charset="iso-8859-2">żółć'.encode("iso-8859-2")
    assert read_message(HEAD + part(page, "text/html")).text == "żółć"


def test_a_long_newsletter_goes_to_the_parser():
    row = (
        '<tr><td style="padding:0"><a href="http://example.org/{0}?t=YQ==" style="color:#06c"><b>Item {0}</b></a></td>'
    )
    assert is_safe_to_parse("<table>" + "".join(map(row.format, range(600))))


@pytest.mark.parametrize("opening", ["<b {}>", "<b x='>' {}>", "<b =' y='>' {}>", "<!-- <b x=' --><b {}>'>", "<A\f{}>"])
def test_a_formatting_tag_with_many_attributes_does_not(opening):
    attributes = " ".join(f"a{number}" for number in range(500))
    assert not is_safe_to_parse("<p>" + opening.format(attributes) + "<p>x" * 2000)
