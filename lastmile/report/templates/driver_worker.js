// A service worker that keeps a copy of one driver's page, and opens it when the server cannot be reached.

const PAGE = self.registration.scope;
const SECONDS_TO_WAIT = 4;

async function freshOrKept() {
  const cache = await caches.open("lastmile");
  const kept = await cache.match(PAGE);
  try {
    const signal = kept && AbortSignal.timeout(SECONDS_TO_WAIT * 1000);
    const response = await fetch(PAGE, { signal, redirect: "error" });
    if (response.status === 401) {
      await cache.delete(PAGE);
      return response;
    }
    if (response.ok) await cache.put(PAGE, response.clone());
    return response.ok ? response : (kept ?? response);
  } catch {
    return kept ?? Response.error();
  }
}

self.addEventListener("install", event => {
  self.skipWaiting();
  event.waitUntil(freshOrKept());
});

self.addEventListener("fetch", event => {
  if (event.request.mode === "navigate") event.respondWith(freshOrKept());
});
