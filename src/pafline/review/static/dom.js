// Building elements. Strings become text nodes, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function button(onclick, properties, ...children) {
  return element("button", { type: "button", onclick, ...properties }, ...children);
}

/** Replace the children, and keep the keyboard's focus on the button at the same place. */
export function refill(parent, children) {
  const place = [...parent.querySelectorAll("button")].indexOf(document.activeElement);
  parent.replaceChildren(...children);
  parent.querySelectorAll("button")[place]?.focus();
}
