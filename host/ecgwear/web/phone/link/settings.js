// Reading and changing a board's settings.

import { WIRE } from "../facts.js";
import { crc32, join, pack, utf8 } from "../protocol/bytes.js";
import { decodeSettings, encodeSettings } from "../protocol/settings.js";

const OVERHEAD_BYTES = WIRE.ATT_HEAD_BYTES + 4; // the command, the token and the offset

/** Those that differ from the defaults. */
export async function readSettings(connection) {
  const stored = await connection.readSettings();
  return stored.length ? decodeSettings(stored) : {};
}

/** Store them, and have the board restart to apply them. */
export async function writeSettings(connection, settings) {
  const file = encodeSettings(settings), size = (await connection.status()).mtu - OVERHEAD_BYTES;
  await connection.request(WIRE.UPLOAD_BEGIN, pack(WIRE.UPLOAD_BEGIN_LAYOUT, WIRE.UPLOAD_SETTINGS, file.length, crc32(file)));
  for (let at = 0; at < file.length; at += size) {
    await connection.request(WIRE.UPLOAD_DATA, join(pack("<H", at), file.subarray(at, at + size)));
  }
  await connection.request(WIRE.UPLOAD_COMMIT);
  await connection.request(WIRE.REBOOT, utf8(WIRE.REBOOT_WORD));
}
