"""What a column's title says of its contents, in English, German, French and Spanish."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def words_of(title: str) -> tuple[str, ...]:
    """Small letters without accents: "ArrivéeTime_2" gives arrivee and time."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", title) if not unicodedata.combining(each))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+", spaced.casefold()))


class Meaning:
    """Words of one meaning. A star stands for any letters, since JOBID or Startzeit hide their parts."""

    def __init__(self, words: str) -> None:
        self._pattern = re.compile("|".join(word.replace("*", ".*") for word in words.split()))

    def __contains__(self, title: str) -> bool:
        return any(map(self._pattern.fullmatch, words_of(title)))


ARRIVAL = Meaning(
    "*arriv* submit* submission* creat* receiv* enqueue* queued opened entry entered request* ordered placed "
    "sent released issued offered ankunft* eingang* erstellt* angelegt* cree* recu* recep* llegada* crea* "
    "recib*"
)
START = Meaning(
    "*start* begin* began begun answered dispatched from anfang* *beginn von debut* inicio* comienzo*"
)
END = Meaning(
    "end ended ends endtime* enddate* endts *ende endzeit* enddatum finish* complet* stop* done closed exit* "
    "resolved dropoff* depart* until to hangup fertig* bis fin final* termine* salida*"
)
NO_EVENT = Meaning(
    "due* deadline* plan* promis* expect* estimat* birth* dob expir* updat* modif* export* eligible ingest* "
    "fallig* soll* termin *liefertermin echeance* prevu* vencim* previst*"
)
DAY = Meaning("*date* day dt ymd yymmdd yyyymmdd *datum tag jour fecha* dia")
CLOCK = Meaning("*time clock* tod hhmm* hms hour *zeit uhr heure* hora*")
HOUR = Meaning("hour hr h hh stunde heure hora")
TIME = Meaning("*time *stamp t ts at when epoch unix* clock tick* *zeit zeitpunkt temps instant* tiempo")
DURATION = Meaning(
    "*duration* dur took taken elapsed* runtime* walltime* makespan length aht *dauer *laufzeit duree* "
    "duracion*"
)
WORK = Meaning(
    "serv* ser svc proc* handl* talk* run* exec* work* cycle* machining busy compute inference bearbeit* "
    "gesprach* traitement* atencion*"
)
WITH_WAITING = Meaning("*latenc* latenz* response* turnaround* sojourn* lead* flow* total* durchlauf*")
PRELUDE = Meaning("load prompt* connect dns tls warmup*")  # a small part of a request
NO_SERVICE = Meaning(
    "*wait* q queue* delay* hold* idle* ring* *limit* timeout* max* req requested setup* changeover* down* "
    "age ttft first gap* inter* since cpu* totalcpu vru ivr speed warte* rust* attente* espera*"
)
AMOUNT = Meaning(
    "*token* *byte* kb mb gb *size* mem* *price* *cost* fare* tip* toll* amount* revenue* usd eur *weight* "
    "kg distance* km miles temp temperature* score* rate* percent* pct lat lon* *preis* *kosten* betrag* "
    "gewicht* prix montant* poids precio* importe* peso*"
)
IDENTIFIER = Meaning(
    "id ids *uid pid jobid* caseid orderid userid callid ticketid taskid requestid lineid eventid no nr num "
    "number index idx row seq* key serial* phone* zip *nummer numero* unnamed"
)
JOB = Meaning("job* case* order* ticket* call* task* request* auftrag* commande* pedido*")
COUNT = Meaning(
    "*count counts cnt n arrivals calls requests orders jobs customers visits hits events tickets offered "
    "volume qty quantity *anzahl* anrufe menge nombre appels cantidad llamadas"
)
QUEUE = Meaning(
    "queue* lane* *activit* *type* *class* kind famil* *product* *categor* model* skill* partition* "
    "operation* concept sku recipe* *warteschlange* *typ art *produkt* kategorie* vorgang* aktivitat* "
    "arbeitsgang* artikel* file produit* cola tipo* clase* actividad*"
)
GROUP = Meaning(
    "part item* material* group* borough* region* zone* area* site* station* line channel* department* "
    "topic* service* component* endpoint* route* priorit* qos task* step* tenant* app* program* process "
    "gruppe* linie* ligne* linea* grupo*"
)
SERVER = Meaning(
    "*resource* *machine* server* *agent* operator* worker* node* host* gpu* cpu employee* staff* teller* "
    "technician* workcent* workstation* equipment* device* instance* replica* vehicle* driver* doctor* "
    "ressource* *maschine* anlage* bearbeiter* mitarbeiter* arbeitsplatz* operateur* poste recurso* maquina* "
    "servidor* operador*"
)
OUTCOME = Meaning(
    "*status* state* outcome* result* exit* error* success* abandon* answered resolved payment* lifecycle* "
    "transition* weekday* month* year* shift* note* comment* remark* message* zustand* ergebnis* schicht* "
    "statut* etat* estado*"
)
EVENT = Meaning("event* *status* state stage* phase* action* msg message* ereignis* evenement* evento*")
RUNNING = Meaning("total* cum* kum* acum* counter* running zahlerstand* compteur* contador*")
WEB = Meaning("request* upstream* latenc* latenz* ttfb")
LIFECYCLE = Meaning("lifecycle* transition*")
# A job's stages, in their order, as the cells of a lifecycle column spell them.
STAGES = (
    Meaning("arriv* submit* creat* enqueue* queued receiv* schedul* ankunft* eingang* llegada*"),
    Meaning("start* begin* began begun gestartet anfang* debut* inici*"),
    Meaning("complet* end ended ende beendet finish* stop* done depart* exit* fertig* fin final* termin*"),
)
