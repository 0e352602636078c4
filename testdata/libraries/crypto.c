/* Works libcrypto, whose assembly keeps its tables among its code. */
#include <openssl/bn.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/obj_mac.h>
#include <stdio.h>
#include <stdlib.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MUST(call) ((call) ? (void)0 : (puts("failed: " #call), exit(1)))

static unsigned char input[9000], output[9100], back[9100];
static const int lengths[] = {16, 48, 112, 272, 1040, 8192};

static void show(const char *name, const unsigned char *bytes, size_t length) {
  unsigned long digest = 0;
  for (size_t i = 0; i < length; i++) digest = (digest ^ bytes[i]) * 0x100000001b3;
  printf("%s %lx\n", name, digest);
}

static void digests(void) {
  static const char *const names[] = {"MD5",      "SHA1",       "SHA256", "SHA512",
                                      "SHA3-256", "BLAKE2B512", "SM3"};
  for (size_t n = 0; n < COUNT(names); n++) {
    for (size_t l = 0; l < COUNT(lengths); l++) {
      size_t size;
      MUST(EVP_Q_digest(NULL, names[n], NULL, input, lengths[l] + l, output, &size));
      show(names[n], output, size);
    }
  }
}

static int crypt_once(const char *name, int encrypts, unsigned char *to, const unsigned char *from,
                      int length) {
  EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
  MUST(EVP_CipherInit(context, EVP_get_cipherbyname(name), input + 100, input + 200, encrypts));
  EVP_CIPHER_CTX_set_padding(context, 0);
  MUST(EVP_CipherUpdate(context, to, &length, from, length));
  int rest;
  if (encrypts && EVP_CipherFinal(context, to + length, &rest) &&
      EVP_CIPHER_CTX_get_tag_length(context) > 0) {
    MUST(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, 16, to + length));
  }
  EVP_CIPHER_CTX_free(context);
  return length;
}

static void ciphers(void) {
  static const char *const names[] = {"AES-128-CBC", "AES-192-CTR",      "AES-256-GCM",
                                      "AES-128-XTS", "AES-128-OCB",      "AES-256-ECB",
                                      "DES-EDE3",    "CAMELLIA-256-CBC", "ChaCha20-Poly1305"};
  for (size_t n = 0; n < COUNT(names); n++) {
    for (size_t l = 0; l < COUNT(lengths); l++) {
      int length = crypt_once(names[n], 1, output, input, lengths[l]);
      show(names[n], output, length + 16);
      show(names[n], back, crypt_once(names[n], 0, back, output, length));
    }
  }
}

static void numbers(void) {
  BN_CTX *context = BN_CTX_new();
  BIGNUM *result = BN_new();
  for (int size = 64; size <= 512; size *= 2) {
    BIGNUM *modulus = BN_bin2bn(input, size, NULL), *base = BN_bin2bn(input + 600, size - 1, NULL);
    BN_set_bit(modulus, 0);
    BN_set_bit(modulus, size * 8 - 1);
    MUST(BN_mod_exp_mont_consttime(result, base, base, modulus, context, NULL));
    show("power", output, BN_bn2bin(result, output));
  }
  static const int curves[] = {NID_X9_62_prime256v1, NID_secp384r1, NID_secp521r1, NID_sect283k1};
  for (size_t c = 0; c < COUNT(curves); c++) {
    EC_GROUP *group = EC_GROUP_new_by_curve_name(curves[c]);
    EC_POINT *point = EC_POINT_new(group);
    BIGNUM *scalar = BN_bin2bn(input + 50, 30, NULL);
    MUST(EC_POINT_mul(group, point, scalar, NULL, NULL, context));
    MUST(EC_POINT_mul(group, point, NULL, point, scalar, context));
    show("curve", output,
         EC_POINT_point2oct(group, point, POINT_CONVERSION_COMPRESSED, output, 200, context));
  }
  size_t size = 32;
  EVP_PKEY *key = EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, NULL, input, size);
  MUST(EVP_PKEY_get_raw_public_key(key, output, &size));
  show("x25519", output, size);
}

int main(void) {
  for (size_t i = 0; i < sizeof input; i++) input[i] = i * i / 7 + i;
  digests();
  ciphers();
  numbers();
  puts("done");
  return 0;
}
