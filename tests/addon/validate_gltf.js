// node validate_gltf.js VALIDATOR_FOLDER FILE: prints the codes of the errors and warnings.
const [validator, file] = process.argv.slice(2);
require(validator)
  .validateBytes(new Uint8Array(require("fs").readFileSync(file)))
  .then(({ issues }) => issues.messages.filter((each) => each.severity < 2))
  .then((found) => console.log(JSON.stringify(found.map((each) => each.code))));
