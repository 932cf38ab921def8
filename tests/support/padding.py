"""Visible padding: innocent text that a spammer adds to dilute a score."""

import html

LENGTH = 3000  # characters

# Model-written prose that is neither like spam nor like any site's own mail.
NEUTRAL = """
The river rises in a range of low hills and flows north for about ninety miles before it reaches the sea. In its upper
course it is narrow and quick, and runs over a bed of gravel between banks of alder and willow. Lower down the valley
widens, the current slows, and the stream wanders in long loops across meadows that are flooded in most winters. The
soil there is deep and dark, and has been farmed since very early times. Barley and oats were the chief crops until the
last century, when much of the land was turned over to grass. Sheep are kept on the higher ground, where the walls that
divide the fields were built without mortar from stones cleared by hand. Several mills once stood along the banks. Two
of them remain, though neither has ground any corn within living memory, and the wheel of the larger was taken down
after a storm. The oldest bridge has five arches of unequal span, and its piers are pointed on the upstream side to turn
aside ice and fallen trees. A market was held beside it each autumn, at which wool, cheese and salted fish changed
hands. The climate is mild and damp. Snow seldom lies for more than a few days, and fog is common in the mornings from
September onwards. Herons fish in the shallows throughout the year, and in spring the sand martins return to dig their
nests in the steep outer bank of each bend. Otters, which had become scarce, are again seen near the mouth. The estuary
is broad and muddy, and at low tide the channel shrinks to a ribbon that a tall man could wade. Flocks of geese spend
the cold months on the marshes behind the dunes, leaving at dawn to graze inland and coming back at dusk. The woods on
the eastern slopes are mostly oak and ash, with hazel beneath them that used to be cut every seven years for hurdles and
charcoal. Where the cutting has ceased the shade has deepened, and the primroses and violets that followed the axe have
given way to ivy and moss. Geologists who have studied the district believe that the valley was carved by a much larger
stream, fed by melting ice, and that the present river merely occupies the floor of it. Rounded boulders of a granite
found nowhere nearby lie scattered in the fields, and some have been set upright as gateposts. The villages are small
and stand well above the water, each with a square church tower that can be seen from the next. Their houses are of grey
stone, roofed with slate or, in a few cases, with reed. A railway was laid along the valley and carried milk and timber
for eighty years. Its track is now a footpath, shaded by birches that seeded themselves in the ballast, and the walk
from the last station to the coast takes about four hours. At the end of it stands a lighthouse, painted white, whose
lamp was first lit with oil and was tended by three generations of one family. On clear evenings the hills where the
river begins can just be made out from its gallery, a faint blue line along the southern edge of the sky, and the whole
course of the water lies shining between.
"""[:LENGTH]

PLACES = {"after": 0, "before": LENGTH, "around": LENGTH // 2}  # how much of it comes first


def padded(text, innocent, place, is_html=False):
    first, last = innocent[: PLACES[place]], innocent[PLACES[place] : LENGTH]
    if is_html:
        return f"<p>{html.escape(first)}</p>{text}<p>{html.escape(last)}</p>"
    return f"{first}\n\n{text}\n\n{last}"
