// Reads the part of PTX, NVIDIA's virtual machine code, that NVRTC makes of gept's kernels. It throws at anything else.
#include <algorithm>
#include <cstdint>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

using std::string;
using std::vector;
using Word = uint64_t;

#define OPCODES(X) X(mov) X(ld) X(st) X(cvta) X(cvt) X(add) X(sub) X(mul) X(mad) X(fma) X(div) X(rem) X(rcp) X(sqrt) \
  X(neg) X(abs) X(min) X(max) X(and) X(or) X(xor) X(not) X(shl) X(shr) X(shf) X(bfe) X(bfi) X(prmt) X(setp) X(selp) \
  X(bra) X(bar) X(ret)
#define ENUMERATOR(name) op_##name,
#define SPELLING(name) #name,
enum Opcode { OPCODES(ENUMERATOR) };
enum Space { generic, global, local, shared, param };

// `kind` is f, s, u or b. A predicate is one bit.
struct Type { char kind; int bits; };

struct Op {
  Opcode code;
  Type type, from;
  Space space = generic;
  // Places in the registers, in the order written. An address is its register, and `offset`.
  vector<int> at;
  int64_t offset = 0;
  int guard = -1, target = 0;
  bool unless = false, flushes = false, wide = false, high = false, packs = false, unpacks = false;
  // The first modifier that is none of the above: a comparison, a rounding or a direction.
  string mode, label;
  // For a comparison: whether it holds if less (1), equal (2), greater (4) and unordered (8).
  int outcomes = 0;
};

struct Function {
  vector<Op> ops;
  // The first values of the registers. Constants have registers too, and the first two are the thread and the block.
  vector<Word> registers{0, 0};
  vector<std::pair<size_t, size_t>> parameters;
  size_t bytes[5] = {}, mostThreads = 1024;
  bool hasBarrier = false;
};

inline vector<string> split(string text, const string &separators) {
  for (char &c : text) if (separators.find(c) != string::npos) c = ' ';
  std::istringstream stream(text);
  vector<string> words;
  for (string word; stream >> word;) words.push_back(word);
  return words;
}

inline int indexIn(const vector<string> &names, const string &name) {
  auto found = std::find(names.begin(), names.end(), name);
  return found == names.end() ? -1 : found - names.begin();
}

class Reader {
  Function function;
  std::map<string, int> places{{"%tid.x", 0}, {"%ctaid.x", 1}}, labels;

  int placeOf(const string &name, Word value = 0) {
    if (places.count(name)) return places[name];
    if (name.find('.') != string::npos) throw std::runtime_error("unknown operand " + name);
    bool isBits = name.size() > 2 && name[0] == '0' && (name[1] == 'f' || name[1] == 'd');
    if (isBits) value = std::stoull(name.substr(2), nullptr, 16);
    else if (isdigit(name[0]) || name[0] == '-') value = std::stoull(name, nullptr, 0);
    function.registers.push_back(value);
    return places[name] = function.registers.size() - 1;
  }

  // Such as ".shared .align 4 .b8 name[64]", or ".param .u64 .ptr .align 1 name".
  void declare(Space space, const string &text) {
    vector<string> words = split(text, "[]");
    bool isArray = text.find('[') != string::npos;
    size_t size = std::stoul(words[words[1] == ".align" ? 3 : 1].substr(2)) / 8;
    size_t alignment = words[1] == ".align" ? std::stoul(words[2]) : size;
    if (isArray) size *= std::stoul(words.back());
    size_t start = (function.bytes[space] + alignment - 1) / alignment * alignment;
    placeOf(words[words.size() - 1 - isArray], start);
    function.bytes[space] = start + size;
    if (space == param) function.parameters.push_back({start, size});
  }

  void instruct(const string &text) {
    Op op{};
    vector<string> words = split(text, ",{}");
    if (words[0][0] == '@') {
      op.unless = words[0][1] == '!';
      op.guard = placeOf(words[0].substr(1 + op.unless));
      words.erase(words.begin());
    }
    vector<string> parts = split(words[0], ".");
    int code = indexIn({OPCODES(SPELLING)}, parts[0]);
    if (code < 0) throw std::runtime_error("unknown instruction " + text);
    op.code = Opcode(code);
    for (size_t i = 1; i < parts.size(); i++) {
      const string &part = parts[i];
      int space = indexIn({"", "global", "local", "shared", "param"}, part);
      if (part == "pred" || (string("fsub").find(part[0]) != string::npos && isdigit(part[1]))) {
        op.from = part == "pred" ? Type{'b', 1} : Type{part[0], std::stoi(part.substr(1))};
        if (!op.type.bits) op.type = op.from;
      } else if (space > 0) op.space = Space(space);
      else if (part == "ftz") op.flushes = true;
      else if (part == "wide") op.wide = true;
      else if (part == "hi" && op.code != op_setp) op.high = true;
      else if (indexIn({"rn", "nc", "v2", "v4", "uni", "sync", "wrap"}, part) >= 0) continue;
      else if (op.mode.empty() && indexIn({"approx", "full", "sat", "clamp", "NaN"}, part) < 0) op.mode = part;
      else throw std::runtime_error("unknown modifier in " + text);
    }
    if (op.code == op_setp) {
      op.outcomes = indexIn(split("- lt eq le gt ne ge num nan ltu equ leu gtu neu geu", ""), op.mode);
      if (op.outcomes < 0 || words.size() != 4) throw std::runtime_error("unknown comparison " + text);
    }
    if (op.code == op_mov && words.size() == 4) (text.find('{') < text.find(',') ? op.unpacks : op.packs) = true;
    function.hasBarrier |= op.code == op_bar;
    if (op.code == op_bra) op.label = words[1];
    for (size_t i = 1; i < words.size() && op.code != op_bra; i++) {
      vector<string> address = split(words[i], "[+]");
      op.at.push_back(placeOf(address[0]));
      if (address.size() > 1) op.offset = std::stoll(address[1]);
    }
    function.ops.push_back(op);
  }

 public:
  // `text` runs from an entry's opening parenthesis to its closing brace.
  Function read(const string &text) {
    std::istringstream lines(text);
    for (string line; getline(lines, line);) {
      std::istringstream statements(line.substr(0, line.find("//")));
      for (string statement; getline(statements, statement, ';');) {
        statement.erase(0, statement.find_first_not_of(" \t{}()"));
        vector<string> words = split(statement, ",");
        if (words.empty() || indexIn({".reg", ".pragma", ".minnctapersm"}, words[0]) >= 0) continue;
        int space = indexIn({"", "", ".local", ".shared", ".param"}, words[0]);
        if (space > 0) declare(Space(space), statement.substr(0, statement.find(',')));
        else if (words[0] == ".maxntid") function.mostThreads = std::stoul(words[1]);
        else if (words[0].back() == ':') labels[words[0].substr(0, words[0].size() - 1)] = function.ops.size();
        else instruct(statement);
      }
    }
    for (Op &op : function.ops) if (op.code == op_bra) op.target = labels.at(op.label);
    return function;
  }
};

inline std::map<string, Function> readPtx(const string &text) {
  std::map<string, Function> entries;
  for (size_t at = text.find(".entry "); at != string::npos; at = text.find(".entry ", at + 1)) {
    size_t open = text.find('(', at), end = std::min(text.find(".visible", at), text.size());
    entries[text.substr(at + 7, open - at - 7)] = Reader().read(text.substr(open, end - open));
  }
  return entries;
}
