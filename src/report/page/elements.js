// Every string reaches the page as a text node or an attribute's value, never as markup.

// How each fate is colored.
const TONES = new Map([
  ["loop", "loop"],
  ["unknown", "uncertain"],
  ["no-route", "lost"],
  ["dropped", "lost"],
  ["denied-in", "denied"],
  ["denied-out", "denied"],
  ["delivered", "arrives"],
  ["exited", "arrives"],
]);

function byId(id) {
  return document.getElementById(id);
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// Children may be nested lists, and what is not text or an element is left out.
function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child && child !== true) element.append(child);
  return element;
}

function html(tag, className, ...children) {
  return fill(Object.assign(document.createElement(tag), className && { className }), children);
}

function button(className, onclick, ...children) {
  return Object.assign(html("button", className, children), { type: "button", onclick });
}

function svg(tag, attributes, ...children) {
  return fill(
    setAttributes(document.createElementNS(byId("map").namespaceURI, tag), attributes),
    children,
  );
}

function formatCount(count) {
  return count.toLocaleString("en-US");
}

function counted(count, noun) {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function formatShare(share) {
  return share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
}

// "a, b and 3 more"
function someOf(names, most) {
  if (names.length <= most + 1) return names.join(", ");
  return `${names.slice(0, most).join(", ")} and ${formatCount(names.length - most)} more`;
}

// Shows `items` a hundred at a time.
function fillGradually(element, items, render) {
  const extend = (first) => {
    const added = items.slice(first, first + 100).map(render);
    element.append(...added);
    const left = items.length - first - 100;
    const showMore = () => {
      more.remove();
      extend(first + 100).focus();
    };
    const more = button("more", showMore, `Show more (${formatCount(left)} left)`);
    if (left > 0) element.append(more);
    return added[0];
  };
  element.replaceChildren();
  extend(0);
}
