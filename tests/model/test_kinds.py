import pytest

from spamicity.mail.sections import main_reading
from spamicity.model.kinds import kinds_of
from spamicity.scan_text import scan_text


@pytest.mark.parametrize(
    ("media_type", "body", "kinds"),
    [
        ("plain", "Thanks", ["plain text"]),
        ("html", "<p>This is the report that you asked for, with the figures from May.", ["HTML", "English"]),
        ("plain", "Wir haben Ihre Bestellung und sie ist nicht mit der Post unterwegs.", ["plain text", "German"]),
        ("plain", "Nous avons votre colis et il est dans une agence. This is the footer.", ["plain text", "French"]),
        ("plain", "Ваш заказ отправлен и будет доставлен завтра.", ["plain text", "Cyrillic"]),
        ("plain", "ご注文の商品は明日届きます。", ["plain text", "Japanese"]),
        ("plain", "您的订单已经发货，明天送达。", ["plain text", "Chinese"]),
    ],
)
def test_kinds(media_type, body, kinds):
    message = f"Content-Type: text/{media_type}; charset=utf-8\r\n\r\n{body}".encode()
    assert kinds_of(main_reading(scan_text(message))) == kinds
