/**
 * Takes the README's picture, of a real server under made-up traffic:
 * node --import tsx test/status-page/picture.ts docs/status.png && pngquant --force --ext .png docs/status.png
 */
import { setTimeout as sleep } from "node:timers/promises";
import { MIB, TestServer } from "../support/server.js";
import { fill, launch, tuplesFor } from "./browser.js";

const SECONDS = 32;
const wobble = (partition: number) => 1 + 0.2 * Math.sin(partition * partition);
const HOT_CUSTOMERS: Record<number, number> = { 17: 6.5, 41: 2.6 };

const server = await TestServer.start({ memoryBytes: 256 * MIB, diskBytes: 2048 * MIB });
const browser = await launch();
try {
  const { engine } = server;
  const sealed: [string, number, (partition: number) => number][] = [
    ["line-items", 200, (partition) => (9000 * (4 + wobble(partition))) / 5],
    ["sessions-by-day", 30, (partition) => 1500 * (partition + 12) * wobble(partition)],
    ["page-views", 4096, (partition) => (partition === 2900 ? 3000 : 200 * wobble(partition))],
    ["join-left", 8, (partition) => 30_000 * wobble(partition)],
    ["join-right", 8, (partition) => 9000 * wobble(partition + 3)],
    ["words", 1024, (partition) => 20_000 / (partition + 1) + 50],
    ["suppliers", 16, (partition) => 20_000 * wobble(partition)],
  ];
  for (const [id, partitions, rowsOf] of sealed) {
    await (await fill(engine, id, partitions, (partition) => Math.round(rowsOf(partition)))).seal();
  }
  const orders = await fill(engine, "orders-by-customer", 64, () => 0);
  const clicks = await fill(engine, "clicks", 32, () => 0);
  const skewed = tuplesFor(64, (partition) =>
    Math.round(5000 * (HOT_CUSTOMERS[partition] ?? wobble(partition))),
  );
  const even = tuplesFor(32, () => 4000);

  const page = await browser.newPage({ viewport: { width: 1200, height: 700 }, deviceScaleFactor: 1.5 });
  await page.goto(server.url);
  for (let tick = 0, until = Date.now() + 1000 * SECONDS; Date.now() < until; tick++) {
    await Promise.all([orders.write(skewed), clicks.write(even), sleep(70 + 30 * Math.sin(tick / 25))]);
    if (tick > 60) await server.ok("GET", `clicks/partitions/${tick % 32}/pages?maxBytes=${MIB}`);
  }
  await page.screenshot({ path: process.argv[2], fullPage: true });
} finally {
  await browser.close();
  await server.close();
}
