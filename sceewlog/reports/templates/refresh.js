"use strict";
// Fetches the page again and changes only what differs, so that focus, scroll and typed text stay.
const EVERY_MS = document.currentScript.dataset.seconds * 1000;
const PATIENCE_MS = 6000;
let current = new Date();

function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  // Moving a node takes the focus from it, so those that go are removed first.
  const unmatched = [...old.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const at = unmatched.findIndex((each) => each.nodeName === child.nodeName && each.id === child.id);
    return [at < 0 ? null : unmatched.splice(at, 1)[0], child];
  });
  unmatched.forEach((each) => each.remove());
  let next = old.firstChild;
  for (const [kept, child] of pairs) {
    if (kept) patch(kept, child);
    if (kept && kept === next) next = next.nextSibling;
    else old.insertBefore(kept ?? child, next);
  }
}

function show(page) {
  const focused = document.activeElement;
  // Browsers differ in whether they keep the view still when something above it grows.
  const anchor = scrollY > 0 && [...document.querySelectorAll("main section[id], main tr[id]")]
    .find((each) => each.getBoundingClientRect().top >= 0);
  const top = anchor && anchor.getBoundingClientRect().top;
  document.title = page.title;
  patch(document.querySelector("main"), page.querySelector("main"));
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
  if (anchor && anchor.isConnected) scrollBy(0, anchor.getBoundingClientRect().top - top);
}

function doubt(words) {
  const notice = document.getElementById("stale");
  notice.textContent = words && `${words} This page is from ${current.toISOString().slice(11, 19)} UTC, and keeps trying.`;
  notice.hidden = !words;
  document.body.classList.toggle("stale", Boolean(words));
}

async function refresh() {
  const slow = setTimeout(doubt, PATIENCE_MS, "The server does not answer.");
  try {
    const answer = await fetch(location.href, {
      headers: { Accept: "text/html,application/xhtml+xml" },
      signal: AbortSignal.timeout(3 * PATIENCE_MS),
    });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const problem = page.getElementById("problem");
    if (problem && !document.getElementById("problem")) {
      doubt(`${problem.textContent}.`);
    } else if (page.getElementById("stale")) {
      show(page);
      current = new Date();
      doubt("");
    } else if (answer.ok) {
      location.reload();
    } else {
      doubt(`The server answers with status ${answer.status}.`);
    }
  } catch {
    doubt("The server does not answer.");
  }
  clearTimeout(slow);
  setTimeout(refresh, EVERY_MS);
}

setTimeout(refresh, EVERY_MS);
