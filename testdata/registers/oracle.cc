// Reads AArch64 words and prints, for each, what LLVM's instruction tables say of its registers:
// masks of general reads, general writes, vector reads and vector writes, and the opcode's name.
#include <cstdio>
#include <llvm/MC/MCAsmInfo.h>
#include <llvm/MC/MCContext.h>
#include <llvm/MC/MCDisassembler/MCDisassembler.h>
#include <llvm/MC/MCInst.h>
#include <llvm/MC/MCInstrInfo.h>
#include <llvm/MC/MCRegisterInfo.h>
#include <llvm/MC/MCSubtargetInfo.h>
#include <llvm/MC/MCTargetOptions.h>
#include <llvm/MC/TargetRegistry.h>

using namespace llvm;

extern "C" void LLVMInitializeAArch64TargetInfo(), LLVMInitializeAArch64TargetMC(),
    LLVMInitializeAArch64Disassembler();

struct Masks {
  int general = 0, vector = 0;

  void add(const MCRegisterInfo &registers, unsigned named) {
    for (MCSubRegIterator part(named, &registers, true); part.isValid(); ++part) {
      StringRef name = registers.getName(*part);
      unsigned number;
      if (name == "WSP") general |= 1u << 31;
      else if (name.drop_front().getAsInteger(10, number)) continue;
      else if (name[0] == 'W') general |= 1u << number;
      else if (name[0] == 'B') vector |= 1u << number;
    }
  }
};

int main() {
  LLVMInitializeAArch64TargetInfo();
  LLVMInitializeAArch64TargetMC();
  LLVMInitializeAArch64Disassembler();
  const char *triple = "aarch64-linux-gnu";
  std::string error;
  auto *target = TargetRegistry::lookupTarget(triple, error);
  auto *registers = target->createMCRegInfo(triple);
  auto *opcodes = target->createMCInstrInfo();
  auto *machine = target->createMCSubtargetInfo(
      triple, "", "+v8.8a,+sve2,+mte,+ls64,+aes,+sha3,+sm4,+fullfp16,+fp16fml");
  auto *syntax = target->createMCAsmInfo(*registers, triple, MCTargetOptions());
  MCContext context(Triple(triple), syntax, registers, machine);
  auto *decoder = target->createMCDisassembler(*machine, context);

  for (uint8_t word[4]; fread(word, 4, 1, stdin) == 1;) {
    MCInst instruction;
    uint64_t size;
    if (decoder->getInstruction(instruction, size, word, 0, nulls()) != MCDisassembler::Success) {
      puts("");
      continue;
    }
    const MCInstrDesc &description = opcodes->get(instruction.getOpcode());
    Masks reads, writes;
    for (unsigned i = 0; i < instruction.getNumOperands(); i++) {
      const MCOperand &operand = instruction.getOperand(i);
      if (!operand.isReg() || !operand.getReg()) continue;
      (i < description.getNumDefs() ? writes : reads).add(*registers, operand.getReg());
    }
    for (auto *each = description.getImplicitUses(); each && *each; each++)
      reads.add(*registers, *each);
    for (auto *each = description.getImplicitDefs(); each && *each; each++)
      writes.add(*registers, *each);
    printf("%d %d %d %d %s\n", reads.general, writes.general, reads.vector, writes.vector,
           opcodes->getName(instruction.getOpcode()).str().c_str());
  }
}
