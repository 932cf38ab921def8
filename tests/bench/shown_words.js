// The text that the page shows, and the text that it lays out or holds but does not show.
(() => {
  const channels = colour => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d");
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 1, 1);
    return pen.getImageData(0, 0, 1, 1).data;
  };
  const known = new Map();
  const rgba = colour => known.get(colour) ?? known.set(colour, channels(colour)).get(colour);

  const isLegible = element => {
    const style = getComputedStyle(element);
    let opacity = 1, backdrop = null, uncertain = style.textShadow != "none";
    for (let each = element; each; each = each.parentElement) {
      const outer = getComputedStyle(each);
      if (outer.display == "contents") continue;
      opacity *= outer.filter == "opacity(0)" ? 0 : outer.opacity;
      uncertain ||= outer.filter != "none" || (!backdrop && outer.backgroundImage != "none");
      if (!backdrop && rgba(outer.backgroundColor)[3] > 25) backdrop = rgba(outer.backgroundColor);
    }
    const ink = rgba(style.webkitTextFillColor);
    backdrop ??= [255, 255, 255, 255];
    const contrast = [0, 1, 2].reduce((sum, at) => sum + Math.abs(ink[at] - backdrop[at]), 0);
    return opacity >= 0.1 && (uncertain || (ink[3] > 25 && (contrast > 36 || backdrop[3] < 255)));
  };

  // Hit testing takes account of clipping, transforms and visibility.
  const isOnPage = (box, element) => {
    if (box.width < 1 || box.height < 3) return false;
    const x = box.left + box.width / 2 + scrollX, y = box.top + box.height / 2 + scrollY;
    const before = [scrollX, scrollY];
    scrollTo(x - innerWidth / 2, y - innerHeight / 2);
    while (getComputedStyle(element).display == "contents" && element.parentElement) element = element.parentElement;
    const hit = document.elementsFromPoint(x - scrollX, y - scrollY).includes(element);
    scrollTo(...before);
    return hit;
  };

  let shown = "", hidden = "", last = null;
  const range = new Range(), walker = document.createTreeWalker(document, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const element = node.parentElement;
    if (!node.data.trim() || (element.matches("style, script, title") && !element.checkVisibility())) continue;
    const legible = isLegible(element);
    for (const word of node.data.matchAll(/\S+/g)) {
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      const boxes = [...range.getClientRects()];
      if (legible && boxes.some(box => isOnPage(box, element))) {
        const touches = last && !word.index && Math.abs(boxes[0].left - last.right) < 0.5
          && Math.abs(boxes[0].bottom - last.bottom) < last.height / 2;
        shown += (touches ? "" : " ") + word[0];
        last = word.index + word[0].length == node.length ? boxes.at(-1) : null;
      } else {
        hidden += " " + word[0];
      }
    }
  }
  return [shown, hidden];
})()
