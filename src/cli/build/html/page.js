// @ts-check
"use strict";

/** The classes that a selection sets: on what was picked, on its copies, and on what shares its source line. */
const MARKS = ["lit", "kin", "here"];
/** The pixels above a line that a listing is scrolled to. */
const LEAD = 40;
/** Scrolling a column makes the browser lay it out, so one click moves no more than this many. */
const MAX_ALIGNED = 64;

/**
 * @param {ParentNode} parent
 * @param {string} selector
 * @returns {HTMLElement[]}
 */
const all = (parent, selector) => Array.from(parent.querySelectorAll(selector));

/**
 * A value's number, or a block's name. A value keeps its number when it gains a variable's name.
 * @param {Element} name
 * @returns {string}
 */
function identity(name) {
  const text = name.textContent ?? "";
  return name.classList.contains("b") ? text : text.replace(/^.*\D/, "");
}

/** @param {string} text */
function announce(text) {
  all(document, "#status").forEach((status) => (status.textContent = text));
}

function clear() {
  all(document, MARKS.map((mark) => `.${mark}`).join()).forEach((element) => element.classList.remove(...MARKS));
  announce("");
}

/**
 * How far an element lies below the top of a listing's window.
 * @param {Element} element
 * @param {Element} listing
 * @returns {number}
 */
const depth = (element, listing) => element.getBoundingClientRect().top - listing.getBoundingClientRect().top;

/**
 * Scrolls the other columns so that what `find` gives in each is level with `anchor`.
 * @param {Element} anchor
 * @param {(listing: HTMLElement) => Element | null | undefined} find
 */
function align(anchor, find) {
  const own = anchor.closest(".column .listing");
  const offset = own ? depth(anchor, own) : LEAD;
  const listings = all(anchor.closest(".function") ?? document, ".function[open] .column[open] .listing");
  const moves = listings
    .flatMap((listing) => {
      const target = listing === own ? null : find(listing);
      return target ? [{ listing, target }] : [];
    })
    .slice(0, MAX_ALIGNED)
    .map(({ listing, target }) => ({ listing, by: depth(target, listing) - offset }));
  moves.forEach(({ listing, by }) => (listing.scrollTop += by));
}

/**
 * The line that defines the lit value or block, or else the first that uses it.
 * @param {HTMLElement} listing
 * @returns {Element | undefined}
 */
function definition(listing) {
  const names = all(listing, "var.lit");
  return names.find((name) => name.nextSibling?.textContent?.startsWith(":") || !name.previousSibling) ?? names[0];
}

/**
 * Lights a value or a block in every column of its function, and the source line of its definition.
 * @param {HTMLElement} name
 */
function pickName(name) {
  const scope = /** @type {HTMLElement} */ (name.closest(".function"));
  const pairs = (scope.dataset.copies ?? "").split(" ").map((pair) => pair.split(":"));
  const originals = new Map(pairs.map(([copy, original]) => [copy, original]));
  const picked = identity(name);
  const family = originals.get(picked) ?? picked;
  for (const other of all(scope, "var")) {
    const id = identity(other);
    if (id === picked) other.classList.add("lit");
    else if ((originals.get(id) ?? id) === family) other.classList.add("kin");
  }
  const line = definition(/** @type {HTMLElement} */ (name.closest(".listing")))?.parentElement?.dataset.l;
  const fromLine = `[data-l="${line}"]`;
  all(document, `div${fromLine}`).forEach((row) => row.classList.add("here"));
  align(name, (listing) => definition(listing) ?? listing.querySelector(".kin") ?? listing.querySelector(fromLine));
  const columns = all(scope, ".column").filter((column) => column.querySelector(".lit")).length;
  announce(`${name.textContent} is in ${columns} ${columns === 1 ? "column" : "columns"}`);
}

/**
 * Lights a source line and everything that comes from it.
 * @param {HTMLElement} row
 */
function pickLine(row) {
  const line = row.dataset.l;
  const rows = line ? all(document, `[data-l="${line}"]`) : [row];
  rows.forEach((other) => other.classList.add("here"));
  if (!line) return;
  align(row, (listing) => listing.querySelector(".here:not(.r)"));
  announce(`line ${line.split("-")[1]}: ${rows.filter((other) => other.matches("p")).length} lines of MIR`);
}

/**
 * What was picked last, from which the arrow keys go on.
 * @type {HTMLElement | undefined}
 */
let current;

/** @param {HTMLElement | undefined} target */
function pick(target) {
  clear();
  current = target;
  if (target) (target.matches("var") ? pickName : pickLine)(target);
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof Element) || target.closest("a, summary") || getSelection()?.isCollapsed === false) return;
  const found = target.closest("var, [data-l], .listing > p");
  if (found instanceof HTMLElement) pick(found === current ? undefined : found);
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") return pick(undefined);
  const listing = event.target;
  const isModified = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
  if (!(listing instanceof HTMLElement) || !listing.matches(".listing") || isModified) return;
  const step = { ArrowUp: -1, ArrowDown: 1, ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const byLine = event.key === "ArrowUp" || event.key === "ArrowDown";
  if (!step) return;
  const stops = all(listing, byLine ? ":scope > :is(p, div)" : "var").filter((stop) => stop.offsetParent);
  const from = current && listing.contains(current) ? current : undefined;
  const top = Math.max(0, listing.getBoundingClientRect().top);
  const side = step > 0 ? Node.DOCUMENT_POSITION_FOLLOWING : Node.DOCUMENT_POSITION_PRECEDING;
  /** @param {HTMLElement} stop */
  const isNext = (stop) =>
    from ? from.compareDocumentPosition(stop) & side && !stop.contains(from) : stop.getBoundingClientRect().top >= top;
  const next = (from && step < 0 ? stops.reverse() : stops).find(isNext);
  if (!next) return;
  event.preventDefault();
  next.scrollIntoView({ block: "nearest" });
  pick(next);
});

// A link to a pass moves its strip and leaves the page where it is.
for (const link of all(document, ".function nav a")) {
  link.addEventListener("click", (event) => {
    const column = document.getElementById(link.getAttribute("href")?.slice(1) ?? "");
    if (!(column instanceof HTMLDetailsElement)) return;
    event.preventDefault();
    column.open = true;
    column.scrollIntoView({ block: "nearest", inline: "end" });
    const listing = all(column, ".listing")[0];
    listing.focus({ preventScroll: true });
    const change = listing.querySelector(".a, .c, .m, .r");
    if (change && !current) listing.scrollTop += depth(change, listing) - LEAD;
  });
}

for (const box of all(document, "input[type=checkbox]")) {
  const apply = () => document.body.classList.toggle(box.id, /** @type {HTMLInputElement} */ (box).checked);
  box.addEventListener("change", apply);
  apply();
}

document.getElementById("theme")?.addEventListener("click", () => {
  const root = document.documentElement;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = isDark ? "light" : "dark";
});
