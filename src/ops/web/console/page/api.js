// Calls to the bot, and the token that they carry. Every address is relative, so a proxy may put the page under any path.

const KEY = `lanyard token for ${location.pathname}`;

/** The bot answered, and said no. Any other error means that no answer came. */
export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A browser can forbid storage, and the token then lasts as long as the page. */
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

let token = stored((storage) => storage.getItem(KEY));

export const hasToken = () => Boolean(token);

async function call(path, { body, patience, bearer = token }) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${bearer}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    redirect: "error",
    signal: AbortSignal.timeout(patience),
  });
  if (response.ok) return response.json();
  // A proxy that cannot reach the bot answers with a page of its own.
  const isOurs = response.headers.get("Content-Type")?.startsWith("text/plain") && ![502, 504].includes(response.status);
  if (!isOurs && response.status >= 500) throw new Error(`the proxy answered ${response.status}`);
  throw new Refused(response.status, isOurs ? (await response.text()).trim() : `HTTP ${response.status}`);
}

export const fetchView = (choice) => call("view", { body: choice, patience: 4_000 });
export const fetchExplanation = (id) => call(`explain/${encodeURIComponent(id)}`, { patience: 120_000 });
export const sendCommand = (command) => call("command", { body: command, patience: 40_000 });

/** Takes a link or a bare token. It is kept only once the bot accepts it, so a forged link signs nobody out. */
export async function signIn(text) {
  const bearer = text.trim().split("#token=").at(-1);
  if (!/^\w{1,256}$/.test(bearer)) throw new Refused(401, "not a token");
  await call("view", { body: { span: "5m" }, patience: 10_000, bearer });
  token = bearer;
  stored((storage) => storage.setItem(KEY, token));
}

export function signOut() {
  stored((storage) => storage.removeItem(KEY));
  location.reload();
}
