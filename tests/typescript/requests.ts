// Right requests must compile. Each wrong one must not, or its @ts-expect-error fails the check.
import type { paths, webhooks } from "./api";

type Json<T> = T extends { content: { "application/json": infer Body } } ? Body : never;
type Post<P extends keyof paths> = paths[P] extends { post: { requestBody?: infer R } }
  ? Json<NonNullable<R>>
  : never;

type Link = Post<"/v1/links">;
type Start = Post<"/v1/orders/{service_id}/{order_id}/start">;
type Refund = Post<"/v1/orders/{service_id}/{order_id}/refunds">;
type Capture = Post<"/v1/orders/{service_id}/{order_id}/capture">;
type Review = Post<"/v1/orders/{service_id}/{order_id}/review">;
type Charge = Post<"/v1/mandates/{service_id}/{order_id}/charges">;
type Payout = Post<"/v1/payouts">;
type OrdersQuery = paths["/v1/orders"]["get"]["parameters"]["query"];

const links: Link[] = [
  { amount: "129.99" },
  { amount: 129.99, order_id: 415, service_id: "1", hold: null },
  {
    amount: "129.99",
    reference: "ZAM/415",
    description: "Zamówienie #415",
    customer_email: "jan@example.com",
    language: "pl-PL",
    checkout: "hosted",
    replace: true,
    products: [{ amount: "129.99", params: { productName: "Kawa" } }],
    metadata: { cart: "7" },
    verification: { last_name: "Kowalski" },
    gateway_params: { RecurringAction: "INIT_WITH_PAYMENT" },
  },
  { amount: "9.99", mandate: { name: "Plan Pro", interval: "month", interval_count: 3 } },
  // @ts-expect-error: no such interval
  { amount: "9.99", mandate: { name: "Plan Pro", interval: "fortnight" } },
  // @ts-expect-error: the amount is required
  { order_id: "415" },
  // @ts-expect-error: no such checkout
  { amount: "1.00", checkout: "hostd" },
  // @ts-expect-error: no such hold
  { amount: "1.00", hold: "bank" },
  // @ts-expect-error: products are a list
  { amount: "1.00", products: "Kawa" },
  // @ts-expect-error: a product's name goes in its params
  { amount: "1.00", products: [{ amount: "1.00", name: "Kawa" }] },
  // @ts-expect-error: the field is customer_email
  { amount: "1.00", email: "jan@example.com" },
  // @ts-expect-error: a description is text
  { amount: "1.00", description: { pl: "Kawa" } },
  // @ts-expect-error: a flag is a boolean
  { amount: "1.00", replace: "maybe" },
  // @ts-expect-error: metadata is an object
  { amount: "1.00", metadata: "cart" },
  // @ts-expect-error: no such start parameter
  { amount: "1.00", gateway_params: { Unknown: "1" } },
];

const starts: Start[] = [
  {},
  { blik_code: "012345", blik_alias: { key: "customer_7" }, accepted_texts: ["1"] },
  // @ts-expect-error: a number would lose the code's leading zeros
  { blik_code: 123456 },
];

const refunds: Refund[] = [
  { refund_id: "r1" },
  { refund_id: "r1", amount: "5.00", note: "Damaged" },
  // @ts-expect-error: refund_id is required
  { amount: "5.00" },
];

const captures: Capture[] = [{}, { amount: "5.00" }, { products: { p1: "5.00" } }];

const reviews: Review[] = [
  { remote_id: "A1", decision: "accept" },
  // @ts-expect-error: no such decision
  { remote_id: "A1", decision: "approve" },
];

const charges: Charge[] = [
  { amount: "9.99", order_id: "416" },
  { amount: "9.99", order_id: "416", replace: true },
  // @ts-expect-error: no such mode
  { amount: "9.99", order_id: "416", mode: "often" },
];

const payouts: Payout[] = [{ payout_id: "p1", amount: "100.00" }];

const queries: OrdersQuery[] = [
  {},
  { status: "SUCCESS", needs_review: true, limit: 10 },
  // @ts-expect-error: the limit is a number
  { limit: "many" },
];

function payUrl(link: Json<paths["/v1/links"]["post"]["responses"][201]>): string {
  return link.pay_url;
}

function refundId(event: Json<webhooks["event"]["post"]["requestBody"]>): string | null {
  if (event.type === "payment.succeeded") {
    // @ts-expect-error: an event's type decides its fields
    return event.data.refund_id;
  }
  return event.type === "refund.succeeded" ? event.data.refund_id : null;
}
