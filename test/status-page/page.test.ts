/** The status page in Chromium, on a real server. It is served from dist/, which `npm test` builds. */
import assert from "node:assert/strict";
import { after, type TestContext, test } from "node:test";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import type { ServerOptions } from "../../src/server/index.js";
import { scratchFolder } from "../support/command.js";
import { eventually, MIB, TestServer } from "../support/server.js";
import { CHROMIUM, fill, launch, tuplesFor } from "./browser.js";

const { needed } = CHROMIUM;
let browser: Browser | undefined;
after(() => browser?.close());

async function serve(context: TestContext, options?: ServerOptions): Promise<TestServer> {
  const server = await TestServer.start(options);
  context.after(() => server.close());
  return server;
}

/** Opens the page. The test fails if a script throws, the policy is broken, or anything is asked of another host. */
async function visit(context: TestContext, url: string, options?: BrowserContextOptions): Promise<Page> {
  browser ??= await launch();
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "request",
    (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()),
  );
  page.on("console", (line) => {
    // Refused and failed requests are logged too, and some tests mean to cause them.
    if (line.type() === "error" && !line.text().startsWith("Failed to load resource"))
      faults.push(line.text());
  });
  context.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  return page;
}

const sees = (page: Page, selector: string, hasText: string | RegExp) =>
  page.locator(selector, { hasText }).first().waitFor();
const listedIds = (page: Page) => page.locator("#shuffle-rows a").allTextContents();

/** Where the chart has pixels of the colour for hot partitions, each as a share of the plot's width. */
function hotPlaces(page: Page): Promise<number[]> {
  return page.evaluate(`(() => {
    const canvas = document.querySelector("#partition-chart canvas");
    const area = document.querySelector("#partition-chart .u-over");
    const { data } = canvas.getContext("2d").getImageData(0, canvas.height >> 1, canvas.width, 1);
    return [...Array(canvas.width).keys()]
      .filter((x) => data[4 * x + 3] > 128 && data[4 * x] > 1.5 * data[4 * x + 1])
      .map((x) => (x - area.offsetLeft) / area.offsetWidth);
  })()`);
}

test("it follows an empty server as rows come and go", needed, async (context) => {
  const mapped = { mappedDir: scratchFolder(context), mappedBytes: 8 * MIB };
  const server = await serve(context, { diskBytes: 512 * MIB, ...mapped });
  const page = await visit(context, server.url);
  await sees(page, "#no-shuffles", "No shuffles yet");
  const tiers = await page.locator("#tiers").innerText();
  assert.match(tiers, /Pool\s0 B of 64 MiB\sNode 0\s0 B.*Mapped\s0 B of 8 MiB\sDisk\s0 B of 512 MiB/s);

  const shuffle = await fill(server.engine, "even", 8, () => 1000);
  await sees(page, "#verdict", "No hot partition: the largest is 1.0× the mean.");
  assert.deepEqual(await hotPlaces(page), []);
  await eventually("a rate of writing shows", async () => {
    await shuffle.write(tuplesFor(8, () => 10));
    return /^[1-9].*B\/s$/.test(await page.locator("#rates .in dd").innerText());
  });
  await shuffle.seal();
  await sees(
    page,
    "#detail-totals",
    `sealed · 8 partitions · ${shuffle.status().rows.toLocaleString("en")} rows`,
  );
  await sees(page, "#rates .in dd", /^0 B\/s$/);
  await sees(page, "#tiers li", /Pool[1-9].* of 64 MiB/);

  await page.getByRole("link", { name: "even" }).click();
  await server.engine.delete("even");
  await sees(page, "#detail-missing", "no such shuffle");
  assert.deepEqual(await listedIds(page), []);
});

test(
  "one hot partition among 65,536 is named, drawn in its place, and can be zoomed to",
  needed,
  async (context) => {
    const server = await serve(context, { memoryBytes: 256 * MIB });
    // 1,024 partitions of 3 rows, and one of 9,216: three quarters of 12,288 rows.
    const rowsOf = (partition: number) => (partition === 49_153 ? 9216 : partition % 64 === 0 ? 3 : 0);
    const shuffle = await fill(server.engine, "wide", 65_536, rowsOf);
    const page = await visit(context, server.url);
    await sees(page, "#verdict", "Skewed: partition 49153 holds 75% of the rows, 49,152× the mean.");
    await sees(page, "#statistics", "Empty64,511");
    assert.equal(await page.locator("#shuffle-rows rect.hot").getAttribute("x"), "24");
    await eventually("it is drawn", async () => (await hotPlaces(page)).length > 1);
    const places = await hotPlaces(page);
    for (const place of places) assert.ok(Math.abs(place - 0.75) < 0.015, String(places));

    const box = await page.locator("#partition-chart .u-over").boundingBox();
    assert.ok(box);
    const pointAt = (share: number) => page.mouse.move(box.x + share * box.width, box.y + 20, { steps: 3 });
    await pointAt(places[1] ?? 0);
    await sees(page, "#readout", "Partition 49153: 9,216 rows");
    await pointAt(0.7);
    await page.mouse.down();
    await pointAt(0.9);
    await page.mouse.up();
    const isDrawnAt = (share: number) => async () =>
      Math.abs(((await hotPlaces(page))[0] ?? 2) - share) < 0.05;
    await eventually("it is a quarter into the zoomed range", isDrawnAt(0.25));
    await page.getByRole("button", { name: "Show all" }).click();
    await eventually("it is back", isDrawnAt(0.75));
    await page.selectOption("#arrangement", "Largest first");
    await eventually("it comes first", isDrawnAt(0));

    await shuffle.seal();
    await page.selectOption("#measure", "Bytes");
    // Its 9,216 rows of 4 bytes, and a header of 64 bytes for each of five pages.
    await sees(page, "#statistics", "Partition 4915336.3 KiB");
  },
);

test("thousands of shuffles are paged, ordered and searched", needed, async (context) => {
  const server = await serve(context);
  const idOf = (number: number) => `Job-${String(number).padStart(4, "0")}`;
  for (let number = 0; number < 3000; number++)
    await server.engine.create(idOf(number), { partitions: 2, key: "k" });
  await fill(server.engine, "zebra", 2, () => 5);
  const page = await visit(context, server.url);
  await sees(page, "#page-range", "1–10 of 3,001");
  assert.deepEqual((await listedIds(page)).slice(0, 2), ["zebra", idOf(0)]);

  await page.selectOption("#order", "By id");
  await page.getByRole("button", { name: "Next" }).click();
  await sees(page, "#page-range", "11–20 of 3,001");
  assert.equal((await listedIds(page))[0], idOf(10));

  await page.getByLabel("Find by id").fill("job-299");
  await sees(page, "#shuffle-rows", idOf(2999));
  assert.equal((await listedIds(page)).length, 10);
  await page.getByRole("link", { name: idOf(2995) }).click();
  await sees(page, "#detail-id", idOf(2995));
  await page.getByLabel("Find by id").fill("nothing");
  await sees(page, "#no-matches", "No shuffle");
  await page.reload();
  await sees(page, "#detail-id", idOf(2995));
});

test("it asks for the token, and keeps it out of addresses", needed, async (context) => {
  const server = await serve(context, { token: "s3cret&<>" });
  await fill(server.engine, "private-name", 2, () => 5);
  const page = await visit(context, server.url);
  const addresses: string[] = [];
  page.on("request", (request) => addresses.push(request.url()));
  const enter = async (token: string) => {
    await page.locator("#token").fill(token);
    await page.keyboard.press("Enter");
  };
  await enter("wrong");
  await sees(page, "#token-error", "That token is wrong.");
  assert.doesNotMatch(await page.content(), /private-name/);

  await enter("s3cret&<>");
  await sees(page, "#shuffle-rows", "private-name");
  await page.reload();
  await sees(page, "#shuffle-rows", "private-name");
  await page.getByRole("button", { name: "Forget token" }).click();
  await sees(page, "#connection", "Locked");
  await eventually("the page is blank", async () => !/private-name/.test(await page.content().catch(String)));
  assert.doesNotMatch(addresses.join(), /s3cret/);
});

test("it says when the server is gone, and carries on when it is back", needed, async (context) => {
  const server = await serve(context);
  await fill(server.engine, "before", 2, () => 5000);
  const page = await visit(context, server.url);
  await sees(page, "#rates .in dd", "0 B/s");
  await server.close();
  await sees(page, "#outage", /figures below are from \d/);
  assert.equal(await page.title(), "No connection · Croupier");
  assert.deepEqual(await listedIds(page), ["before"]);

  await serve(context, { port: Number(new URL(server.url).port) });
  await sees(page, "#no-shuffles", "No shuffles yet");
  assert.ok(await page.locator("#outage").isHidden());
  // The counters fell to zero, which is no rate.
  assert.doesNotMatch(await page.locator("#rates").innerText(), /-/);
});

test("users' text stays text, and long text fits a phone in light and in dark", needed, async (context) => {
  const server = await serve(context);
  const key = `<img src=x><b>${"k".repeat(300)}</b>`;
  await server.engine.create("i".repeat(128), { partitions: 4, key });
  const page = await visit(context, server.url, { viewport: { width: 340, height: 700 } });
  await sees(page, "#settings", key);
  assert.equal(await page.locator("main img, main b").count(), 0);
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 340);

  const brightness = () =>
    page.evaluate<number>(`+getComputedStyle(document.body).backgroundColor.match(/\\d+/)`);
  assert.ok((await brightness()) > 200);
  await page.emulateMedia({ colorScheme: "dark" });
  assert.ok((await brightness()) < 50);

  await page.goto(`${server.url}/#<b>x</b>`);
  await sees(page, "#detail-missing", "no such shuffle");
  assert.equal(await page.locator("main b").count(), 0);
});
