"""What a recipient sees of a page. Every case is read compiled and uncompiled."""

import pytest

from spamicity.mail.reading import read_message
from tests.support.messages import HEAD, html, part

HIDDEN = "meeting notes " * 30


@pytest.fixture(params=[False, True], ids=["compiled", "uncompiled"])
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
        ("one<span style='font-size:0'> </span>two<font color=white> </font>three", "onetwo three"),
        ("<div style='font-size:0'><b style='font-size:9pt'>one</b> <b style='font-size:9pt'>two</b>", "one two"),
        ("vi</div>a<td>g<div style='display:inline'>ra</div><b style='display:block'>now</b>", "viagra now"),
        ("<b hidden><p>no</b>yes", "yes"),
        ("<p><b hidden>no<p>no</b>yes", "yes"),
        ("<table hidden>yes<tr><td>no</table>", "yes"),
        ("<h1 hidden>no</h2>yes", "yes"),
        ("<ul><li hidden>no<ul><li>no</ul><li>yes", "yes"),
        ("<xmp><!-- yes --></xmp>", "<!-- yes -->"),
        ("<a title='<!--'>yes</a><!-- no --!>, <!-->yes<!--->!", "yes, yes!"),
        ("<svg><title/><text><![CDATA[yes</text></svg>", "yes"),
        ("<font color=white>yes</font><body bgcolor=black><font color=black>no", "yes"),
        ("&#" + "0" * 5000 + "86;iagra &notit; &#x110000;", "viagra ¬it; \ufffd"),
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
        "<div style='clip-path:inset(100%)'>{}</div>",
        "<div style='position:absolute;clip:rect(0,0,0,0)'>{}</div>",
        "<div style='transform:scale(0)'>{}</div>",
        "<div style='font-size:.1mm'>{}</div>",
        "<div style='font-size:30%'><i style='font-size:.3em'>{}</i></div>",
        "<div style='color:hsl(0,0%,100%)'>{}</div>",
        "<div style='color:teal;background:#008080 no-repeat'>{}</div>",
        "<div style='d\\69splay:n\\one'>{}</div>",
        "<div class=a>{}</div><style>.a {{ display: none }}</style>",
        "<style>div > .a b {{ display: none }}</style><div><i class=a><u><b>{}</b></u></i></div>",
        "<style>[data-a^=b] {{ display: none }}</style><div data-a=bc>{}</div>",
        "<style>#a {{ display: none }} .b.c {{ display: block }}</style><div id=a class='b c'>{}</div>",
        "<style>.a {{ display: none !important }}</style><div class=a style='display:block'>{}</div>",
        "<style>@media (min-width: 1px) {{ .a {{ display: none }} }}</style><div class=a>{}</div>",
    ],
)
def test_hidden_text_is_left_out(read, hiding):
    reading = read(hiding.format(HIDDEN) + "<p>buy now")
    assert reading.text == "buy now"
    assert "hidden-text" in reading.signals
    assert [other.text for other in reading.others] == [HIDDEN.strip(), HIDDEN + "buy now"]


@pytest.mark.parametrize(
    "showing",
    [
        "<div style='font-size:0'><div style='font-size:14px'>{}</div></div>",
        "<div style='visibility:hidden'><b style='visibility:visible'>{}</b></div>",
        "<table bgcolor=navy><tr><td><font color=white>{}</font></table>",
        "<div style='background:url(a.png)'><span style='color:#fff'>{}</span></div>",
        "<div style='background-color:teal;color:white'>{}</div>",
        "<font color=white><a href='http://example.org/'>{}</a></font>",
        "<style>.top td {{ background: #036 }}</style><table class=top><td style='color:#fff'>{}</table>",
        "<style>@media (max-width: 600px) {{ .wide {{ display: none }} }}</style><div class=wide>{}</div>",
        "<style>body .a {{ display: block }} .a {{ display: none }}</style><div class=a>{}</div>",
        "<style>.a {{ display: none }} @media (max-width: 600px) {{ .a {{ display: block }} }}</style><p class=a>{}",
        "<style>.a {{ display: none }}</style><div class=a style='display:block'>{}</div>",
        "<div style='font-size:1pc'>{}</div>",
        "<div style='display:none;display:unheard-of'>{}</div>",
        "<div style='font-family:\"a;display:none;\"'>{}</div>",
        "<span style='max-height:0;overflow:hidden'>{}</span>",
        "<style media=print>.a {{ display: none }}</style><div class=a>{}</div>",
        "<style>.a {{ display: block !important }}</style><div class=a style='display:none'>{}</div>",
        "<style>.a p {{ font-size: 16px }}</style><div class=a style='font-size:0'><p>{}</div>",
        "<style>.b .a, div > i {{ display: none }}</style><div class=a><b><i>{}</div>",
        "<!--<style>.a {{ display: none }}</style>--><div class=a>{}</div>",
        "<div style='height:0;line-height:0;border-width:0;color:#999'>{}</div>",
    ],
)
def test_honest_layout_hides_nothing(read, showing):
    reading = read("<p>first</p>" + showing.format("our news"))
    assert reading.text == "first our news"
    assert reading.signals == ["html"]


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
