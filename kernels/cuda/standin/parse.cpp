#include <cstdlib>
#include <cstring>
#include <string_view>
#include <unordered_map>

#include "program.h"

namespace {

using Words = std::vector<std::string>;

// split cuts a line at blanks and punctuation, and leaves out its comment.
Words split(std::string_view line) {
  constexpr const char* separators = " \t\r,;{}|()";
  line = line.substr(0, line.find("//"));
  Words words;
  for (size_t at = 0; (at = line.find_first_not_of(separators, at)) != line.npos;) {
    const size_t end = line.find_first_of(separators, at);
    words.emplace_back(line.substr(at, end - at));
    at = end;
  }
  return words;
}

class Parser {
 public:
  Program run(std::string_view text) {
    for (size_t at = 0, end; at < text.size(); at = end + 1) {
      end = std::min(text.find('\n', at), text.size());
      line++;
      const std::string_view statement = text.substr(at, end - at);
      Words words = split(statement);
      if (words.empty()) continue;
      if (words[0][0] == '.') {
        directive(words);
      } else if (!kernel) {
        refuse("code outside a kernel:", words[0]);
      } else if (words[0].back() == ':') {
        labels[words[0].substr(0, words[0].size() - 1)] = kernel->code.size();
      } else {
        instruction(words, statement);
      }
    }
    link();
    return std::move(program);
  }

 private:
  Program program;
  Kernel* kernel = nullptr;
  int line = 0;
  std::unordered_map<std::string, Operand> names;
  std::unordered_map<std::string, size_t> labels;
  std::vector<std::pair<size_t, std::string>> branches;

  [[noreturn]] void refuse(const char* what, const std::string& word) const {
    throw Failure{Failure::kInvalid, "line " + std::to_string(line) + ": " + what + " " + word};
  }

  Operand fresh(bool wide) {
    kernel->planes += 1 + wide;
    return {kernel->planes - 1 - wide, wide};
  }

  void directive(const Words& words) {
    const std::string &name = words[0], &last = words.back();
    if (name == ".version") {
      program.version = atof(last.c_str());
    } else if (name == ".target" && last.starts_with("sm_")) {
      program.target = atoi(last.c_str() + 3);
    } else if (name == ".visible" && words.size() == 3 && words[1] == ".entry") {
      link();
      (kernel = &program.kernels[last])->name = last;
      names = {{"%tid.x", {Kernel::kThread, false}},
               {"%ctaid.x", {Kernel::kBlock, false}},
               {"%nctaid.x", {Kernel::kBlocks, false}}};
    } else if (kernel && name == ".param" && words.size() == 3) {
      kernel->parameters.push_back(names[last] = fresh(words[1].ends_with("64")));
    } else if (kernel && name == ".reg" && words.size() == 3) {
      declare(last, words[1].ends_with("64"));
    } else if (kernel && (name == ".maxntid" || name == ".minnctapersm") && words.size() > 1) {
      (name == ".maxntid" ? kernel->maxThreads : kernel->minBlocks) = atoi(words[1].c_str());
    } else if (name != ".pragma" && name != ".global" && !(name == ".address_size" && last == "64") &&
               !(name == ".extern" && last == "sharedMemory[]")) {
      // A .global is one of the source's constants. To use it would be an unknown operand.
      refuse("unknown directive", name);
    }
  }

  // declare takes a name, or a range such as %r<26>.
  void declare(const std::string& name, bool wide) {
    const size_t open = name.find('<');
    if (open == name.npos) names[name] = fresh(wide);
    for (int i = 0; open != name.npos && i < atoi(&name[open + 1]); i++)
      names[name.substr(0, open) + std::to_string(i)] = fresh(wide);
  }

  u64 number(const std::string& word) const {
    const bool bits = word.starts_with("0f") || word.starts_with("0d");
    char* end;
    const u64 value = strtoull(word.c_str() + 2 * bits, &end, bits ? 16 : 0);
    if (*end || word.empty()) refuse("unknown operand", word);
    return value;
  }

  Operand operand(const std::string& word) {
    if (const auto named = names.find(word); named != names.end()) return named->second;
    const u64 value = word == "sharedMemory" ? 0 : number(word);
    return kernel->literals.contains(value) ? kernel->literals[value] : kernel->literals[value] = fresh(true);
  }

  void instruction(Words& words, std::string_view statement) {
    Instruction in{};
    in.line = line;
    if (words[0][0] == '@' && words.size() > 1) {
      in.negated = words[0][1] == '!';
      in.guarded = true;
      in.guard = operand(words[0].substr(1 + in.negated));
      words.erase(words.begin());
    }
    // One opcode both packs two words and unpacks them, and only the braces tell which.
    if (words[0] == "mov.b64" && words.size() == 4)
      words[0] += statement.find('{') < statement.find(',') ? ".unpack" : ".pack";
    // A parameter of one word is extended if it is loaded into a wide register.
    if (words[0] == "ld.param.u32" && words.size() > 1 && operand(words[1]).wide) words[0] = "cvt.u64.u32";
    if (words[0] == "ld.param.s32" && words.size() > 1 && operand(words[1]).wide) words[0] = "cvt.s64.s32";
    if (!(in.opcode = findOpcode(words[0]))) refuse("unknown opcode", words[0]);
    if (in.opcode->kind == Opcode::kBranch && words.size() == 2) {
      branches.emplace_back(kernel->code.size(), words[1]);
      words.pop_back();
    }
    if (words.size() != 1u + in.opcode->results + in.opcode->sources) refuse("wrong number of operands for", words[0]);
    for (size_t i = 1; i < words.size(); i++) {
      std::string& word = words[i];
      if (word[0] == '[') {
        const size_t plus = word.find('+');
        if (plus != word.npos) in.offset = number(word.substr(plus + 1, word.size() - plus - 2));
        word = word.substr(1, std::min(plus, word.size() - 1) - 1);
        if (in.offset != 0 && in.opcode->kind == Opcode::kCompute) refuse("an offset into the parameter", word);
      }
      in.operands[i - 1] = operand(word);
    }
    kernel->code.push_back(in);
  }

  // link ends a kernel.
  void link() {
    for (const auto& [at, label] : branches) {
      if (!labels.contains(label)) refuse("unknown label", label);
      kernel->code[at].offset = labels[label];
    }
    // A kernel that runs off its end meets this trap.
    if (kernel) kernel->code.push_back({findOpcode("trap"), {}, {}, false, false, 0, line});
    branches.clear();
    labels.clear();
  }
};

}  // namespace

Program parse(const char* ptx) { return Parser().run(ptx); }
