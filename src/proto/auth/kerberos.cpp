#include "proto/auth/kerberos.h"

#ifdef CIFSFUSE_KERBEROS

#include <gssapi/gssapi_ext.h>
#include <gssapi/gssapi_krb5.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace cifsfuse::proto {

namespace {

struct GssBuffer : gss_buffer_desc {
    GssBuffer() : gss_buffer_desc{} {}
    GssBuffer(const GssBuffer&) = delete;
    GssBuffer& operator=(const GssBuffer&) = delete;
    ~GssBuffer() {
        OM_uint32 ignored = 0;
        gss_release_buffer(&ignored, this);
    }
};

ByteView bytes_of(const gss_buffer_desc& buffer) {
    return {static_cast<const std::uint8_t*>(buffer.value), buffer.length};
}

std::string gss_text(OM_uint32 major, OM_uint32 minor) {
    GssBuffer text;
    OM_uint32 ignored = 0;
    OM_uint32 more = 0;
    gss_display_status(&ignored, minor != 0 ? minor : major,
                       minor != 0 ? GSS_C_MECH_CODE : GSS_C_GSS_CODE, gss_mech_krb5, &more, &text);
    const ByteView bytes = bytes_of(text);
    return {bytes.begin(), std::find(bytes.begin(), bytes.end(), 0)};
}

// The library finds a user's cache, of whatever kind, by the ids of the calling thread. The bare
// system call changes this thread alone, where the C library's would change them all.
void become(std::uint32_t owner) {
#ifdef SYS_setresuid32
    constexpr long call = SYS_setresuid32;
#else
    constexpr long call = SYS_setresuid;
#endif
    if (owner != geteuid() && syscall(call, owner, owner, -1) != 0) {
        throw system_failure("cannot use the Kerberos tickets of user " + std::to_string(owner));
    }
}

class GssLogin final : public KerberosLogin {
public:
    GssLogin() = default;
    GssLogin(const GssLogin&) = delete;
    GssLogin& operator=(const GssLogin&) = delete;
    ~GssLogin() override {
        OM_uint32 ignored = 0;
        gss_delete_sec_context(&ignored, &context_, GSS_C_NO_BUFFER);
        gss_release_cred(&ignored, &tickets_);
        gss_release_name(&ignored, &service_);
    }

    void start(const std::string& host) {
        std::string name = "cifs@" + host;
        gss_buffer_desc text{name.size(), name.data()};
        gss_OID_set_desc only_kerberos{1, gss_mech_krb5};
        OM_uint32 minor = 0;
        OM_uint32 major = gss_import_name(&minor, &text, GSS_C_NT_HOSTBASED_SERVICE, &service_);
        if (major == GSS_S_COMPLETE) {
            major = gss_acquire_cred(&minor, GSS_C_NO_NAME, GSS_C_INDEFINITE, &only_kerberos,
                                     GSS_C_INITIATE, &tickets_, nullptr, nullptr);
        }
        if (major == GSS_S_COMPLETE) major = step(minor, GSS_C_NO_BUFFER, token_);
        if (major == GSS_S_CONTINUE_NEEDED) return;

        const std::string message =
            "no Kerberos ticket for cifs/" + host + ": " + gss_text(major, minor);
        if (minor == static_cast<OM_uint32>(KRB5_KDC_UNREACH)) {
            throw Error(EHOSTUNREACH, message, Cause::unreachable);
        }
        throw Error(EACCES, message + "; run kinit, and name the server as the realm knows it",
                    Cause::login_rejected);
    }

    [[nodiscard]] ByteView token() const override { return bytes_of(token_); }
    [[nodiscard]] Duration lifetime() const override { return std::chrono::seconds(seconds_left_); }

    SecretBytes finish(ByteView server_token) override {
        gss_buffer_desc input{server_token.size(), const_cast<std::uint8_t*>(server_token.data())};
        GssBuffer unused;
        OM_uint32 minor = 0;
        OM_uint32 major = step(minor, &input, unused);
        gss_buffer_set_t keys = GSS_C_NO_BUFFER_SET;
        if (major == GSS_S_COMPLETE) {
            major =
                gss_inquire_sec_context_by_oid(&minor, context_, GSS_C_INQ_SSPI_SESSION_KEY, &keys);
        }
        if (major != GSS_S_COMPLETE || keys == GSS_C_NO_BUFFER_SET || keys->count == 0) {
            throw Error(EACCES, "the server did not prove its identity: " + gss_text(major, minor),
                        Cause::login_rejected);
        }
        const ByteView bytes = bytes_of(keys->elements[0]);
        SecretBytes key(bytes.begin(), bytes.end());
        explicit_bzero(keys->elements[0].value, bytes.size());
        gss_release_buffer_set(&minor, &keys);
        return key;
    }

private:
    OM_uint32 step(OM_uint32& minor, gss_buffer_t input, GssBuffer& output) {
        return gss_init_sec_context(&minor, tickets_, &context_, service_, gss_mech_krb5,
                                    GSS_C_MUTUAL_FLAG | GSS_C_INTEG_FLAG, GSS_C_INDEFINITE,
                                    GSS_C_NO_CHANNEL_BINDINGS, input, nullptr, &output, nullptr,
                                    &seconds_left_);
    }

    gss_name_t service_ = GSS_C_NO_NAME;
    gss_cred_id_t tickets_ = GSS_C_NO_CREDENTIAL;
    gss_ctx_id_t context_ = GSS_C_NO_CONTEXT;
    GssBuffer token_;
    OM_uint32 seconds_left_ = 0;
};

}  // namespace

std::shared_ptr<KerberosLogin> KerberosLogin::begin(const std::string& host,
                                                    std::optional<std::uint32_t> owner) {
    if (owner) become(*owner);
    auto login = std::make_shared<GssLogin>();
    login->start(host);
    return login;
}

}  // namespace cifsfuse::proto

#else

namespace cifsfuse::proto {

std::shared_ptr<KerberosLogin> KerberosLogin::begin(const std::string& /*host*/,
                                                    std::optional<std::uint32_t> /*owner*/) {
    throw Error(ENOTSUP, "this build has no Kerberos; rebuild it with libkrb5-dev installed",
                Cause::unsupported);
}

}  // namespace cifsfuse::proto

#endif
