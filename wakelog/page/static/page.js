// The palette, and the refreshing of every element marked data-live. The server renders and escapes them.
"use strict";

const WORDS = JSON.parse(document.documentElement.dataset.words);
const _ = (text) => WORDS[text] ?? text;

function setPalette(night) {
  document.documentElement.dataset.palette = night ? "night" : "day";
  const button = document.getElementById("palette");
  if (button) button.textContent = night ? _("Day") : _("Night");
}

// Before the first paint: a flash of white would blind a dark bridge.
const saved = localStorage.getItem("palette");
setPalette(saved ? saved === "night" : matchMedia("(prefers-color-scheme: dark)").matches);

let heardAt = Date.now();

async function refresh(intervalMs) {
  const own = document.querySelector("main [data-live]");
  let lost = false;
  try {
    const ask = (url) => fetch(url, { signal: AbortSignal.timeout(2 * intervalMs + 1000) });
    let response = await ask(own ? location.href : "/banner");
    if (response.headers.has("Refresh")) response = await ask("/banner"); // amid a long recompute, the view stays as it was
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!response.ok) throw new Error(response.statusText);
    for (const region of document.querySelectorAll("[data-live]")) {
      const next = fresh.getElementById(region.id);
      if (next) update(region, next);
    }
    heardAt = Date.now();
  } catch {
    lost = true;
  }
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
  const seconds = Math.round((Date.now() - heardAt) / 1000);
  document.getElementById("lost-for").textContent = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
  setTimeout(refresh, intervalMs, intervalMs);
}

// Changes only what differs, so that focus, selection and scrolling stay where they are.
function update(node, next) {
  if (node.isEqualNode(next)) return;
  if (node.nodeType !== Node.ELEMENT_NODE || node.nodeName !== next.nodeName) return node.replaceWith(next.cloneNode(true));
  for (const { name } of [...node.attributes]) if (!next.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  for (const { name, value } of next.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  while (node.childNodes.length > next.childNodes.length) node.lastChild.remove();
  next.childNodes.forEach((child, at) => {
    if (at < node.childNodes.length) update(node.childNodes[at], child);
    else node.append(child.cloneNode(true));
  });
}

addEventListener("DOMContentLoaded", () => {
  const isNight = () => document.documentElement.dataset.palette === "night";
  setPalette(isNight());
  document.getElementById("palette").addEventListener("click", () => {
    localStorage.setItem("palette", isNight() ? "day" : "night");
    setPalette(!isNight());
    dispatchEvent(new Event("palette"));
  });
  document.getElementById("language")?.addEventListener("change", (event) => {
    document.cookie = `language=${encodeURIComponent(event.target.value)}; path=/; max-age=34560000; samesite=strict`;
    location.reload();
  });
  // A browser cannot point at a field that is folded away.
  addEventListener("invalid", (event) => event.target.closest("details")?.setAttribute("open", ""), true);
  document.querySelector("[data-back]")?.addEventListener("click", () => history.back());
  const intervalMs = Number(document.body.dataset.refreshMs);
  setTimeout(refresh, intervalMs, intervalMs);
});
