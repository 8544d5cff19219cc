// Bring a panel up to date without replacing the elements that stay, so that the focus, an open
// list, a click that is under way and whatever is being typed all survive.

const HANDLERS = ["onclick", "onchange", "onblur", "onkeydown", "onfocus"];
const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.dataset?.path ?? ""}`;

// `wanted` is a fresh element with the children that `live` is to have.
export function refill(live, wanted) {
  const spare = Map.groupBy(live.childNodes, keyOf);
  const children = [...wanted.childNodes].map((child) => {
    const own = spare.get(keyOf(child))?.shift();
    return own ? renew(own, child) : child;
  });
  for (const old of [...spare.values()].flat()) {
    // Chromium would send a change as the focused field goes.
    if (old.contains(document.activeElement)) document.activeElement.onchange = document.activeElement.onblur = null;
    old.remove();
  }
  children.forEach((child, place) => live.childNodes[place] === child || live.insertBefore(child, live.childNodes[place]));
}

function renew(own, wanted) {
  if (own.nodeType === Node.TEXT_NODE) return Object.assign(own, { data: wanted.data });
  const isTyped = own === document.activeElement && own.tagName === "INPUT" && own.value !== own.defaultValue;
  const { value } = wanted;
  for (const { name } of [...own.attributes]) if (!wanted.hasAttribute(name)) own.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (own.getAttribute(name) !== value) own.setAttribute(name, value);
  for (const name of HANDLERS) own[name] = wanted[name];
  refill(own, wanted);
  if (own.matches("input, select") && !isTyped && own.value !== value) own.value = value;
  return own;
}

// Returns `show`, put off while a button of the pointer is down: what it is over must not move.
export function whenReleased(show) {
  let [isPressed, isOwed] = [false, false];
  const run = () => (isOwed = isPressed) || show();
  addEventListener("pointerdown", ({ target }) => (isPressed = Boolean(target.closest("#settings, aside")) && !target.closest("select")), true);
  for (const name of ["pointerup", "pointercancel", "blur"]) {
    // The click comes after the pointer is up.
    addEventListener(name, () => setTimeout(() => ((isPressed = false), isOwed && run())));
  }
  return run;
}
