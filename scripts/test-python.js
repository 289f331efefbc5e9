// Runs the Python client's tests, with the Python that CROUPIER_TEST_PYTHON names. Arguments go to pytest.
import { join } from "node:path";
import { main, runPytest } from "./tasks.js";
import { root } from "./toolchain.js";

const python = process.env.CROUPIER_TEST_PYTHON ?? "python3";
await main(() => runPytest(python, process.argv.slice(2), { cwd: join(root, "clients/python") }));
