#include "support/realm.h"

#include <cstdlib>
#include <stdexcept>

namespace cifsfuse::test {

Realm::Realm() {
    const Endpoint endpoint;
    const std::string place = endpoint.address + ':' + std::to_string(endpoint.port);
    ::setenv("KRB5_CONFIG", (home_ / "krb5.conf").c_str(), 1);
    ::setenv("KRB5_KDC_PROFILE", (home_ / "krb5.conf").c_str(), 1);
    ::setenv("KRB5RCACHEDIR", home_.path.c_str(), 1);
    ::unsetenv("KRB5CCNAME");
    shell(home_, "place=" + place + " service=cifs/" + server_name + R"(
        cat > krb5.conf << END
[libdefaults]
default_realm = EXAMPLE.TEST
default_ccache_name = FILE:$PWD/tickets_%{uid}
dns_canonicalize_hostname = false
dns_lookup_kdc = false
[realms]
EXAMPLE.TEST = {
    kdc = $place
    kdc_listen = $place
    kdc_tcp_listen = $place
    database_name = $PWD/principals
    key_stash_file = $PWD/stash
    disable_pac = true
}
END
        kdb5_util create -s -P master
        kadmin.local addprinc -pw secret root
        kadmin.local addprinc -randkey $service
        kadmin.local ktadd -k keytab $service)")
        .check();
    kdc_ = std::make_unique<Process>(Command{"krb5kdc", "-n"});
    if (!eventually([&] { return bool(connect_to(endpoint)); })) {
        throw std::runtime_error("krb5kdc did not start:\n" + kdc_->output());
    }
}

std::string Realm::samba_settings() const {
    return "realm = EXAMPLE.TEST\nserver signing = auto\nkerberos method = dedicated keytab\n"
           "dedicated keytab file = " +
           home_ / "keytab";
}

void Realm::kinit(const std::string& lifetime) const {
    shell(home_, "echo secret | kinit -l " + lifetime + " root").check();
}

}  // namespace cifsfuse::test
