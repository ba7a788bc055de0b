// A shop in plain Node 18+: it creates a payment link, and ships once when the webhook says "paid".
// Set AUTOPAY_URL, AUTOPAY_API_KEY (scope: payments) and AUTOPAY_WEBHOOK_SECRET, then run:
//     npm ci && node shop.mjs
import { randomUUID } from "node:crypto";
import { link, mkdir, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

const { AUTOPAY_URL, AUTOPAY_API_KEY, AUTOPAY_WEBHOOK_SECRET } = process.env;
const { AUTOPAY_SERVICE_ID = "1", SHIPMENTS = "shipments", PORT = 8080 } = process.env;
if (!(AUTOPAY_URL && AUTOPAY_API_KEY && AUTOPAY_WEBHOOK_SECRET)) {
  throw new Error("Set AUTOPAY_URL, AUTOPAY_API_KEY and AUTOPAY_WEBHOOK_SECRET.");
}
const webhook = new Webhook(AUTOPAY_WEBHOOK_SECRET);
const PAGE = '<form method="post" action="/buy"><button>Buy coffee for 49.00 PLN</button></form>';

async function createLink(reference, amount) {
  const reply = await fetch(new URL("/v1/links", AUTOPAY_URL), {
    method: "POST",
    headers: { Authorization: `Bearer ${AUTOPAY_API_KEY}`, "Content-Type": "application/json" },
    body: JSON.stringify({ service_id: AUTOPAY_SERVICE_ID, reference, amount, description: "Coffee" }),
  });
  if (!reply.ok) throw new Error(`No link: ${await reply.text()}`);
  return (await reply.json()).pay_url;
}

// An event can arrive more than once, but keeps its id. Here a shipment is a file named by that
// id. In a real shop it is a database row, with the id under a unique key.
async function shipOnce(event) {
  await mkdir(SHIPMENTS, { recursive: true });
  const draft = join(SHIPMENTS, `.draft-${randomUUID()}`);
  try {
    await writeFile(draft, event.data.reference ?? event.data.order_id);
    await link(draft, join(SHIPMENTS, basename(event.id))); // it fails if the shipment exists
    console.log(`Shipped ${event.data.order_id}`);
  } catch (error) {
    if (error.code !== "EEXIST") throw error;
  } finally {
    await rm(draft, { force: true });
  }
}

async function takeWebhook(request) {
  if (!(Number(request.headers["content-length"]) <= 262144)) return [413];
  let event;
  try {
    // The signature covers the body exactly as it arrived, so no JSON parser may come first.
    event = webhook.verify(await buffer(request), request.headers);
  } catch {
    return [400];
  }
  if (event.type === "payment.succeeded") await shipOnce(event);
  return [204];
}

const routes = {
  "GET /": () => [200, { "Content-Type": "text/html" }, PAGE],
  "POST /buy": async () => [303, { Location: await createLink(`ORDER ${randomUUID()}`, "49.00") }],
  "POST /webhook": takeWebhook,
};

const server = createServer(async (request, response) => {
  try {
    const route = routes[`${request.method} ${request.url.split("?")[0]}`];
    const [status, headers, body] = route ? await route(request) : [404];
    response.writeHead(status, headers).end(body);
  } catch (error) {
    console.error(error);
    response.writeHead(500).end(); // a webhook that fails is sent again
  }
});
server.listen(PORT, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
